"""What is fixed about one session."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from gateway.fix import tags
from gateway.fix.dictionary import Dictionary
from gateway.fix.message import encode
from gateway.fix.values import FIX44, YES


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
    watched: str | None = None  # the message type whose delivery the session takes care to confirm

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
