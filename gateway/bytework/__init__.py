"""Three functions that touch every byte: in C where that is built, and in Python where it is not."""

import os

try:
    if os.environ.get("B3FIX_PURE_PYTHON"):
        raise ImportError
    from gateway.bytework._native import frame, pack, scan
except ImportError:
    from gateway.bytework.twin import frame, pack, scan

__all__ = ["frame", "pack", "scan"]
