"""The native codec: scan, frame and pack, in C where that is built, and in Python where it is not."""

import os

try:
    if os.environ.get("B3FIX_PURE_PYTHON"):
        raise ImportError
    from gateway.native._codec import frame, last_value, pack, scan
except ImportError:
    from gateway.native.fallback import frame, last_value, pack, scan

__all__ = ["frame", "last_value", "pack", "scan"]
