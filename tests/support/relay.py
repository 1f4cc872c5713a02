"""A TCP relay on loopback that a test can slow down or stall."""

import socket
import threading
import time
from contextlib import suppress

from tests.support.processes import connect, free_address


class Relay:
    def __init__(self, target, delay=0.0):
        self.address, self._target, self._delay = free_address(), target, delay
        self.flows = threading.Event()  # while it is clear, bytes are kept, and delivered later
        self.flows.set()
        self.turns_away = 0  # so many calls are closed unanswered
        host, port = self.address.split(":")
        self._server = socket.create_server((host, int(port)))
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._server.accept()[0]
                if self.turns_away:
                    near.recv(1 << 16)
                    near.close()
                    self.turns_away -= 1
                    continue
                far = connect(self._target)
                far.settimeout(None)
                for pair in ((near, far), (far, near)):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                time.sleep(self._delay)
                self.flows.wait()
                sink.sendall(data)
        self.flows.wait()
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        sink.close()

    def close(self):
        self.flows.set()
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
