"""The settings of one FIX session: its CompIDs, version, heartbeat, Logon fields and dictionary."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.fix import faults, tags
from gateway.fix.dictionary import Dictionary
from gateway.fix.message import Message, encode
from gateway.fix.values import FIX44

MAX_HEARTBEAT = 3600  # seconds


@dataclass(frozen=True)
class SessionSettings:
    sender: str
    target: str
    version: str = FIX44
    initiator: bool = False
    heartbeat: int = 30  # an acceptor uses the peer's
    reset_on_logon: bool = False
    next_expected: bool = False  # put NextExpectedMsgSeqNum (789) in the Logon
    logon_fields: Mapping[int, str] = field(default_factory=dict, repr=False)
    dictionary: Dictionary | None = field(default=None, compare=False)
    max_messages_per_second: int = field(default=0, compare=False)  # 0 for no limit
    resend_chunk: int = field(default=10_000, compare=False)  # messages that a connecting session asks for at a time
    resend_limit: int = 0  # the most that are served for one request, as by B3; 0 for all
    sub_ids: Mapping[int, str] = field(default_factory=dict)  # SenderSubID and TargetSubID, by tag
    is_market_data: bool = False  # what comes may be a zlib stream, and repeats an order's tags in its entries
    deflates: bool = False  # what it sends
    watched: frozenset[str] = frozenset()  # the message types whose delivery the session takes care to confirm

    @property
    def identity(self) -> tuple[str, str]:
        return self.sender, self.target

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
