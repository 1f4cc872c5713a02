"""QuickFIX listens on every interface, so whatever uses it runs in a network namespace that has only loopback."""

import fcntl
import os
import socket
import struct
import sys

UNSHARE = ["unshare", "--net", *(["--map-current-user", "--keep-caps"] if os.geteuid() else [])]

_SET_FLAGS, _UP = 0x8914, 1


def isolate():
    """Start this program again inside a namespace, unless it is in one."""
    if "B3FIX_ISOLATED" not in os.environ:
        os.execvpe("unshare", [*UNSHARE, *sys.orig_argv], os.environ | {"B3FIX_ISOLATED": "1"})
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
