"""Real b3fix processes, and real sockets to them, all on loopback."""

import json
import os
import random
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress
from itertools import count

from click.testing import CliRunner

from gateway.cli import b3fix as commands
from gateway.inputs.errors import InputError
from tests.support.rig import LOGON, PRICES, route, write_config
from tests.support.wire import Speaker, cut, matching

B3FIX = [sys.executable, "-P", "-m", "gateway"]
PATIENCE = 20  # seconds

# Below the range that the system gives to outgoing connections, and apart for each pytest worker.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", f"gw{random.randrange(8, 20)}")[2:])
_ports = (10_000 + _WORKER % 20 * 1000 + each % 1000 for each in count(random.randrange(1000)))


def free_address():
    for port in _ports:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return f"127.0.0.1:{port}"
    raise AssertionError


def connect(address):
    host, port = address.split(":")
    return socket.create_connection((host, int(port)), PATIENCE)


def eventually(look, patience=PATIENCE):
    """The first true value that `look` gives."""
    deadline = time.monotonic() + patience
    while True:
        with suppress(OSError):
            if found := look():
                return found
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)


def b3fix(*words, stdin=None):
    """Run a command in this process. The result has exit_code, stdout and stderr."""
    result = CliRunner().invoke(commands, list(map(str, words)), input=stdin)
    if isinstance(result.exception, InputError):
        result.exit_code, result.stderr_bytes = 2, result.stderr_bytes + str(result.exception).encode()
    elif not isinstance(result.exception, SystemExit | None):
        raise result.exception
    return result


def json_lines(*words):
    return [json.loads(line) for line in b3fix(*words, "--json").stdout.splitlines()]


def http(address, path, body=None, patience=PATIENCE, **headers):
    """The status and the text."""
    request = urllib.request.Request(f"http://{address}{path}", body and json.dumps(body).encode(), headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=patience) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


class Line(Speaker):
    """One end of a session on a socket."""

    def __init__(self, connection, name="CLIENT1", target="GATEWAY"):
        super().__init__(name, target)
        self.use(connection)

    def use(self, connection):
        self.socket, self._buffer, self._inbox = connection, bytearray(), []
        connection.settimeout(PATIENCE)

    def send(self, *texts):
        self.socket.sendall(b"".join(self.encode(text, time.time()) for text in texts))

    def read(self):
        """The next message, or None once the connection is closed."""
        while not self._inbox:
            with suppress(ConnectionError):
                if data := self.socket.recv(1 << 16):
                    self._buffer += data
                    self._inbox += cut(self._buffer)
                    continue
            return None
        return self._inbox.pop(0)

    def expect(self, *patterns):
        return matching([message for _ in patterns if (message := self.read())], patterns)

    def ask(self, text, *patterns):
        self.send(text)
        return self.expect(*patterns)

    def log_on(self, extra=""):
        self.ask(f"{LOGON}|{extra}", "35=A")
        return self


class Processes:
    def __init__(self, folder):
        self.folder, self._started = folder, []
        self.orders, self.copies, self.clients, self.admin = (free_address() for _ in range(4))

    def start(self, *words, ready=None, command=B3FIX, **options):
        """`ready` is an address that it listens on last, or a text that it logs once it is up."""
        log = self.folder / f"{len(self._started)}.log"
        with log.open("w") as stream:
            options = {"stdout": stream, "stderr": stream} | options
            process = subprocess.Popen([*command, *map(str, words)], **options)
        process.log = log
        self._started.append(process)
        if ready:
            eventually(lambda: ready in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
        return process

    def exchange(self, *more):
        references = [f"--reference={symbol}={price}" for symbol, price in PRICES["static"].items()]
        places = ["--listen", self.orders, "--drop-copy", self.copies]
        return self.start("exchange", *places, "--date=2026-03-10", *references, *more, ready=self.copies)

    def route(self, client=(), exchange=(), **policy):
        return route({"listen": self.clients, **dict(client)}, {"connect": self.orders, **dict(exchange)}, **policy)

    def configure(self, config=(), **options):
        self.config = write_config(self.folder, **{"routes": {"desk1": self.route(**options)}, **dict(config)})
        return self.config

    def gateway(self, config=(), ready="", **options):
        process = self.start("run", self.configure(config, **options), ready="listening on")
        eventually(lambda: ready in process.log.read_text())
        return process

    def client(self, extra=""):
        return Line(connect(self.clients)).log_on(extra)

    def ctl(self, *words):
        return b3fix("ctl", "--config", self.config, "--by", "ana", *words)

    def status(self):
        return json.loads(http(self.admin, "/api/status")[1])

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()
            assert "Traceback" not in (log := process.log.read_text(errors="replace")), log[-3000:]
