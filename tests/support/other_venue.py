"""A venue that is not ours: a relay in front of the simulator, which rewrites what passes."""

import re
import socket
import threading
from contextlib import contextmanager, suppress

from tests.support.processes import connect
from tests.support.wire import cut, frame


def in_its_own_words(text):
    """It answers a TestRequest as any venue does, and gives no reasons."""
    text = re.sub(r"(\|112=[^ |]*)[^|]*", r"\1", text)
    return re.sub(r"\|58=[^|]*", "|58=Rejeitada", re.sub(r"\|103=[^|]*", "|103=99", text))


def _pass_on(source, sink, rewrite, seen):
    buffer = bytearray()
    with suppress(OSError):
        while data := source.recv(1 << 16):
            buffer += data
            for message in cut(buffer):
                seen.append(message)
                sink.sendall(frame(rewrite(message.text[message.text.index("35=") : -7]), message[8]))
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


@contextmanager
def other_venue(simulator, inward=str, outward=in_its_own_words):
    """Gives its address, and the list of the messages that it has been sent."""

    def serve():
        with suppress(OSError):
            while near := server.accept()[0]:
                far = connect(simulator)
                for each in (near, far):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for ends in ((near, far, inward, received), (far, near, outward, [])):
                    threading.Thread(target=_pass_on, args=ends, daemon=True).start()

    received = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}", received
