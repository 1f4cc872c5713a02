"""A plain, blocking FIX peer built on simplefix. It does as it is told, right or wrong, and keeps a transcript."""

import re
import socket
import ssl
import time
from collections import deque
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

import simplefix

from gateway.fix import tags
from gateway.fix.values import ADMINISTRATIVE, FIX44, YES, MsgType
from gateway.runtime.config.address import Address

MAX_BUFFER = 1 << 20  # bytes
MAX_KEPT = 10_000  # messages, in the transcript and for resending

Fields = Mapping[int, object] | Iterable[tuple[int, object]]

_HEAD = re.compile(rb"8=FIX[^\x01]*\x019=([0-9]{1,9})\x01")
_SECRET = re.compile(r"(?<=\|)(554|925|96)=[^|]*")
_IN_HEADER = (tags.POSS_DUP_FLAG, tags.ORIG_SENDING_TIME, *tags.TRAVELLING_HEADER)


class Closed(Exception):
    """The other side has closed the connection, or sent what is not FIX."""


class Received(dict[int, str]):
    """The first value of each tag."""

    def __init__(self, message: simplefix.FixMessage) -> None:
        self.pairs = [(int(tag), value.decode("latin-1")) for tag, value in message.pairs]
        super().__init__(reversed(self.pairs))
        self.type = self.get(tags.MSG_TYPE, "")

    def __repr__(self) -> str:
        return _shown("".join(f"{tag}={value}\x01" for tag, value in self.pairs))


def _shown(raw: str) -> str:
    return _SECRET.sub(r"\1=***", raw.replace("\x01", "|"))


def timestamp(seconds_ago: float = 0.0) -> str:
    return datetime.fromtimestamp(time.time() - seconds_ago, UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def pairs_of(fields: Fields) -> list[tuple[int, object]]:
    return [pair for pair in (fields.items() if isinstance(fields, Mapping) else fields) if pair[1] is not None]


class Peer:
    def __init__(self, sender: str, target: str, version: str = FIX44) -> None:
        self.sender, self.target, self.version = sender, target, version
        self.next_out = 1
        self.last_in = 0  # the highest number seen
        self.transcript: deque[str] = deque(maxlen=MAX_KEPT)
        self.socket: socket.socket | None = None
        self._sent: dict[int, tuple[str, list[tuple[int, object]], str]] = {}
        self._buffer = b""

    def connect(
        self, address: Address, timeout: float = 3.0, tls: ssl.SSLContext | None = None, server_name: str = ""
    ) -> None:
        connection = socket.create_connection((address.host, address.port), timeout)
        self.attach(tls.wrap_socket(connection, server_hostname=server_name or address.host) if tls else connection)

    def attach(self, connection: socket.socket) -> None:
        self.close()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self._buffer = connection, b""

    def close(self) -> None:
        if self.socket:
            self.socket.close()
        self.socket = None

    def encode(self, kind: str, fields: Fields, number: int) -> bytes:
        """A header field among `fields` takes the place of the usual one."""
        pairs = pairs_of(fields)
        header: dict[int, object] = {
            tags.BEGIN_STRING: self.version,
            tags.MSG_TYPE: kind,
            tags.MSG_SEQ_NUM: number,
            tags.SENDER_COMP_ID: self.sender,
            tags.SENDING_TIME: timestamp(),
            tags.TARGET_COMP_ID: self.target,
        }
        header |= {tag: value for tag, value in pairs if tag in header or tag in _IN_HEADER}
        message = simplefix.FixMessage()
        for tag, value in (*header.items(), *(pair for pair in pairs if pair[0] not in header)):
            message.append_pair(tag, value if isinstance(value, bytes) else str(value).encode("latin-1", "replace"))
        return bytes(message.encode())

    def write(self, data: bytes) -> None:
        self.transcript.append(f"> {_shown(data.decode('latin-1'))}")
        try:
            if not self.socket:
                raise Closed("there is no connection")
            self.socket.settimeout(10)
            self.socket.sendall(data)
        except OSError as error:
            raise Closed(f"the connection is closed: {error}") from None

    def send(self, kind: str, fields: Fields = (), is_lost: bool = False) -> int:
        """Returns the message's number. One that `is_lost` is numbered and kept, and not written."""
        pairs, number = pairs_of(fields), self.next_out
        if tags.MSG_SEQ_NUM not in dict(pairs):
            self.next_out += 1
            self._sent[number] = kind, pairs, timestamp()
            self._sent.pop(number - MAX_KEPT, None)
        if not is_lost:
            self.write(self.encode(kind, pairs, number))
        return number

    def resend(self, first: int, last: int) -> None:
        for number in range(max(first, 1), min(last or self.next_out, self.next_out - 1) + 1):
            kind, pairs, sent = self._sent.get(number, (MsgType.HEARTBEAT, [], timestamp()))
            if kind in ADMINISTRATIVE:
                kind, pairs = MsgType.SEQUENCE_RESET, [(tags.GAP_FILL_FLAG, YES), (tags.NEW_SEQ_NO, number + 1)]
            self.write(self.encode(kind, [(tags.POSS_DUP_FLAG, YES), (tags.ORIG_SENDING_TIME, sent), *pairs], number))

    def receive(self, timeout: float) -> Received | None:
        """The next message, or None if none comes in time."""
        deadline = time.monotonic() + timeout
        while not (message := self._cut()):
            if not self.socket:
                raise Closed("there is no connection")
            try:
                self.socket.settimeout(max(deadline - time.monotonic(), 0.001))
                data = self.socket.recv(1 << 16)
            except TimeoutError:
                return None
            except OSError:
                data = b""
            if not data:
                self.transcript.append("  the other side closed the connection")
                raise Closed("the connection was closed")
            self._buffer += data
        self.transcript.append(f"< {message}")
        number = message.get(tags.MSG_SEQ_NUM, "")
        self.last_in = max(self.last_in, int(number) if number.isdecimal() else 0)
        return message

    def answer(self, message: Received) -> None:
        """Do what a session owes in return for a TestRequest or a ResendRequest."""
        first, last = message.get(tags.BEGIN_SEQ_NO, ""), message.get(tags.END_SEQ_NO, "")
        if message.type == MsgType.TEST_REQUEST:
            self.send(MsgType.HEARTBEAT, {tags.TEST_REQ_ID: message.get(tags.TEST_REQ_ID)})
        elif message.type == MsgType.RESEND_REQUEST and first.isdecimal() and last.isdecimal():
            self.resend(int(first), int(last))

    def _cut(self) -> Received | None:
        """simplefix checks neither BodyLength nor CheckSum, so that is done here."""
        buffer, head = self._buffer, _HEAD.match(self._buffer)
        end = head.end() + int(head[1]) if head else 0
        if (not head and len(buffer) < 32 and b"8=FIX".startswith(buffer[:5])) or len(buffer) < end + 7 <= MAX_BUFFER:
            return None
        parser = simplefix.FixParser()
        parser.append_buffer(buffer[: end + 7])
        try:
            message = (
                parser.get_message() if buffer[end : end + 7] == b"10=%03d\x01" % (sum(buffer[:end]) % 256) else None
            )
        except (ValueError, simplefix.errors.ParsingError):
            message = None
        if not head or message is None:
            raise Closed(f"what came is not sound FIX: {_shown(buffer[:200].decode('latin-1'))!a}")
        self._buffer = buffer[end + 7 :]
        return Received(message)
