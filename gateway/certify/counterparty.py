"""What is known of the place where a target's orders end up."""

from dataclasses import dataclass

from gateway.certify.conversation import Conversation, Failed
from gateway.certify.peer import Closed
from gateway.certify.target import Target
from gateway.fix import tags, venue_query
from gateway.fix.values import MsgType
from gateway.inputs.errors import InputError


@dataclass(frozen=True)
class Counterparty:
    """With no words, it is some venue that is not ours."""

    words: tuple[str, ...] = ()  # its answer to the venue query

    @property
    def is_remote(self) -> bool:
        return venue_query.REMOTE in self.words

    @property
    def is_simulator(self) -> bool:
        return venue_query.SIMULATOR in self.words

    @property
    def is_gateway(self) -> bool:
        return bool(self.words) and self.words[0] != venue_query.SIMULATOR

    @property
    def enforces_rules(self) -> bool:
        return self.words[:1] == ("enforce",)

    @property
    def busy(self) -> frozenset[str]:
        """The symbols in which orders are known to rest."""
        return frozenset(self.words[self.words.index(venue_query.SIMULATOR) + 1 :] if self.is_simulator else ())


def _ask(conversation: Conversation) -> Counterparty:
    conversation.send(MsgType.TEST_REQUEST, [(tags.TEST_REQ_ID, venue_query.QUERY)])
    while answer := conversation.next(conversation.target.timeout, [MsgType.HEARTBEAT]):
        if answer.type != MsgType.HEARTBEAT or answer.get(tags.TEST_REQ_ID, "").startswith(venue_query.QUERY):
            return Counterparty(tuple(venue_query.words_in(answer.get(tags.TEST_REQ_ID, ""))))
    return Counterparty()


def meet(target: Target) -> Counterparty:
    """Log on, ask, and log out. Raises InputError if the target gives no session."""
    conversation = Conversation(target)
    try:
        conversation.log_on()
        return _ask(conversation)
    except (Failed, Closed) as error:
        who = f"{target.address} as {target.sender} to {target.target} in {target.version}"
        raise InputError(f"no session with {who}: {error}") from None
    finally:
        conversation.log_out()
