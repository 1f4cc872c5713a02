"""Scanning, framing, packing and a table of bytes: in C where that is built, and in Python where it is not."""

import os

try:
    if os.environ.get("B3FIX_PURE_PYTHON"):
        raise ImportError
    from gateway.native._codec import BytesTable, frame, last_value, pack, scan
except ImportError:
    from gateway.native.fallback import BytesTable, frame, last_value, pack, scan

__all__ = ["BytesTable", "frame", "last_value", "pack", "scan"]
