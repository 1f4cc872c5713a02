"""What is fixed about one session, and so about the messages that it sends and takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from gateway.fix import faults, tags
from gateway.fix.dictionary import Dictionary
from gateway.fix.message import Message, encode, printable
from gateway.fix.values import FIX44, YES, MsgType

MAX_HEARTBEAT = 3600  # seconds


@dataclass(frozen=True)
class Settings:
    sender: str
    target: str
    version: str = FIX44
    initiator: bool = False
    heartbeat: int = 30  # an acceptor uses the peer's
    reset_on_logon: bool = False
    next_expected: bool = False  # put NextExpectedMsgSeqNum (789) in the Logon
    logon_fields: Mapping[int, str] = field(default_factory=dict, repr=False)
    dictionary: Dictionary | None = field(default=None, compare=False)
    watched: frozenset[str] = frozenset()  # the message types whose delivery the session takes care to confirm

    @property
    def has_password(self) -> bool:
        return not tags.SECRETS.isdisjoint(self.logon_fields)

    def envelopes(self) -> tuple[str, str]:
        """`Message.envelope` as the peer may write it."""
        version, peer, own = (
            (tags.BEGIN_STRING, self.version),
            (tags.SENDER_COMP_ID, self.target),
            (tags.TARGET_COMP_ID, self.sender),
        )
        return encode([version, peer, own]), encode([version, own, peer])

    def fault(self, message: Message) -> faults.Fault | None:
        return (self.dictionary.fault(message) if self.dictionary else None) or faults.envelope_fault(message)

    def logon_problem(self, logon: Message, now: float) -> str | None:
        if logon.type != MsgType.LOGON or logon.fields[tags.BEGIN_STRING] != self.version:
            found = f"35={printable(logon.type)} of {logon.fields[tags.BEGIN_STRING]}"
            return f"expected a {self.version} Logon, not {found}"
        if fault := faults.identity_fault(logon, self.target, self.sender, now) or self.fault(logon):
            return fault.text
        if not logon.number(tags.MSG_SEQ_NUM) or logon.shape.bad_tag is not None:
            return "MsgSeqNum (34) or another field cannot be read"
        if (logon.number(tags.HEART_BT_INT) or 0) > MAX_HEARTBEAT:
            return f"HeartBtInt (108) is above {MAX_HEARTBEAT}"
        return None if logon.fields.get(tags.ENCRYPT_METHOD, "0") == "0" else "EncryptMethod (98) is not 0"

    def logon(self, heartbeat: int, reset: bool, expected: int | None, passed_on: Iterable[tuple[int, str]]) -> str:
        """A Logon's payload. Configured fields take the place of those passed on from another session."""
        own = dict(self.logon_fields)
        if tags.RAW_DATA in own:
            password = own.pop(tags.RAW_DATA)
            own |= {tags.RAW_DATA_LENGTH: str(len(password)), tags.RAW_DATA: password}
        fields: list[tuple[int, object]] = [
            (tags.ENCRYPT_METHOD, 0),
            (tags.HEART_BT_INT, heartbeat),
            (tags.RESET_SEQ_NUM_FLAG, YES if reset else None),
            (tags.NEXT_EXPECTED_MSG_SEQ_NUM, expected),
            *(pair for pair in passed_on if pair[0] not in own),
            *own.items(),
        ]
        return encode(sorted(fields, key=lambda pair: pair[0] not in tags.TRAVELLING_HEADER))
