"""The latest verdicts that this process did not give: those from before it began, and other nodes'."""

from collections import deque
from collections.abc import Iterator, Mapping

from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.journal import entries
from gateway.journal.recorded import message_in
from gateway.journal.records import Record
from gateway.sessions.context import KEPT, JudgedOrder
from gateway.sessions.state import GroupState


def verdict_in(entry: entries.Verdict) -> Verdict | None:
    reason = entry.text.removeprefix(f"{entry.code}: ")
    return Verdict(Code(entry.code), reason, tags.MSG_TYPE, entry.is_warning) if entry.code else None


class RecalledVerdicts:
    """A restart reads a million, so a message is decoded only when someone looks."""

    def __init__(self) -> None:
        self._clean: deque[tuple[Record, int, entries.Verdict]] = deque(maxlen=KEPT)
        self._flagged: deque[tuple[Record, int, entries.Verdict]] = deque(maxlen=KEPT)

    def add(self, record: Record, place: int, verdict: entries.Verdict) -> None:
        (self._flagged if verdict.code else self._clean).append((record, place, verdict))

    def after(self, time: float, states: Mapping[str, GroupState]) -> Iterator[JudgedOrder]:
        for record, place, verdict in (*self._clean, *self._flagged):
            about, state = record.entries[place - 1], states.get(record.owner)
            if record.time > time and state and isinstance(about, entries.SessionEntry):
                message = message_in(about)
                client = state.names.get(about.side) or state.client_name(message.cl_ord_id)
                own_id = state.orders.own_id(message.cl_ord_id)
                yield JudgedOrder(
                    record.time, record.owner, client, own_id, message.terms, verdict_in(verdict), verdict.refused
                )
