"""What a journal's entries say was so: a message as it passed, and the rules and prices of the moment."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from gateway.fix.codec import compose, decode
from gateway.fix.message import Message
from gateway.inputs.yamlfile import YamlFile
from gateway.journal import entries
from gateway.journal.entries import Entry
from gateway.market.market import Market
from gateway.market.reference_data import ReferenceData
from gateway.market.rulebook import RuleBook


def message_in(entry: Entry) -> Message:
    """RawData (96) is stored in clear where a resend needs it, so it is masked here."""
    if isinstance(entry, entries.Held):
        message = compose(entry.msg_type, entry.payload)
    elif isinstance(entry, entries.Sent):
        message = decode(entry.frame)
    else:
        assert isinstance(entry, entries.Received)
        message = decode(entry.raw.encode("latin-1"))
    return message if message.is_plain else decode(message.masked().encode("latin-1"))


def rulebook_in(rules: entries.RulesApplied, edition: date | None = None) -> RuleBook:
    """`edition` takes the place of the recorded one."""
    overlays = [YamlFile(Path(name), text) for name, text in rules.overlays]
    return RuleBook(overlays, edition or (date.fromisoformat(rules.edition) if rules.edition else None))


class RecordedMarket:
    """Give it a journal's entries in order. Each day has a new `market`."""

    def __init__(self, rulebook_for: Callable[[entries.RulesApplied], RuleBook] = rulebook_in) -> None:
        self._rulebook_for, self._rulebook, self._day = rulebook_for, RuleBook(), ""
        self.market = Market(self._rulebook.on(date.min))

    def follow(self, entry: Entry) -> None:
        market = self.market
        if isinstance(entry, entries.FactLearnt):
            market.learn(entry.fact)
        elif isinstance(entry, entries.ReferenceDataLoaded):
            market.use_reference_data(ReferenceData.unpack(entry.packed))
        elif isinstance(entry, entries.DayStarted) and entry.day != self._day:  # all that outlasts it comes after it
            self._day = entry.day
            self.market = Market(self._rulebook.on(date.fromisoformat(entry.trade_date)), entry.opened)
        elif isinstance(entry, entries.RulesApplied):
            self._rulebook = self._rulebook_for(entry)
            market.use(self._rulebook.on(market.rules.trade_date), market.opened)
