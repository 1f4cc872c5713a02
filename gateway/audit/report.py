"""One trade date in the journal, as tables: orders, refusals, positions, halts, alerts and disagreements."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from gateway.audit.reader import Item, items
from gateway.audit.recorded import RecordedOrders
from gateway.journal import entries
from gateway.journal.events import Acknowledgements, Event
from gateway.journal.records import Record, Role, role_of
from gateway.market.calendar import local_time
from gateway.trading.halts import Scope

Row = dict[str, object]

_OF_AN_ORDER = ("time", "route", "client", "id", "account", "symbol", "side", "quantity", "price")
SECTIONS = {
    "orders": (*_OF_AN_ORDER, "outcome", "code", "text", "type"),
    "refusals": (*_OF_AN_ORDER, "code", "text", "type"),
    "positions": ("account", "symbol", "opening", "traded", "position"),
    "halts": ("time", "code", "text"),
    "alerts": ("time", "route", "code", "text", "acknowledged_by"),
    "disagreements": ("route", "code", "gateway_was", "count", "text"),
}


class Report:
    """`rows` reads the journal. The other attributes are whole once it has ended."""

    def __init__(self, trade_date: date) -> None:
        self.trade_date = trade_date
        self._first_snapshot: Record | None = None
        self.outcomes: dict[str, Counter[str]] = defaultdict(Counter)  # by route or drop copy
        self.refusals: Counter[str] = Counter()  # by code
        self._recorded = RecordedOrders()
        self._disagreements: dict[tuple[str, str, str], entries.Disagreement] = {}
        self._acknowledged = Acknowledgements()
        self._halts: list[Row] = []

    def is_in(self, journal: Iterable[Record]) -> bool:
        days = (entry for record in journal for entry in record.entries if isinstance(entry, entries.DayStarted))
        return any(day.trade_date == str(self.trade_date) for day in days)

    @property
    def summary(self) -> str:
        """A drop copy shows the routes' orders again, so it counts only where there are none."""
        counted = [name for name in self.outcomes if role_of(name) is Role.ROUTE] or self.outcomes
        total = sum((self.outcomes[name] for name in counted), Counter[str]())
        return f"{total.total()} orders and replaces, {total['refused']} refused"

    def rows(self, journal: Iterable[Record]) -> Iterator[tuple[str, Row]]:
        """Each with its section. Orders are those that were not refused."""
        alerts: list[Item] = []
        for item in items(journal, self._follow, every_message=False):
            if item.outcome:
                self.outcomes[item.route][item.outcome] += 1
                is_refused = item.outcome == "refused"
                self.refusals.update([item.code] if is_refused else [])
                yield "refusals" if is_refused else "orders", item.as_verdict() | {"time": local_time(item.time)}
            elif item.code in (Event.HALT, Event.RESUME):
                self._halts.append({"time": local_time(item.time), "code": item.code, "text": item.text})
            if item.what == "alert":
                alerts.append(item)
        yield from (("positions", row) for row in self._positions())
        yield from (("halts", row) for row in self._halts)
        for item in alerts:
            by = self._acknowledged.by_whom(item.event.alert_key, item.time) if item.event else None
            about = {"route": item.route, "code": item.code, "text": item.text}
            yield "alerts", {"time": local_time(item.time), **about, "acknowledged_by": by}
        for (route, code, gateway_was), each in self._disagreements.items():
            about = {"route": route, "code": code, "gateway_was": gateway_was, "text": "; ".join(each.examples)}
            yield "disagreements", {**about, "count": each.count}

    def _follow(self, record: Record, entry: entries.Entry) -> None:
        if isinstance(entry, entries.DayStarted):
            self._first_snapshot = self._first_snapshot or record
        elif isinstance(entry, entries.HaltChanged) and record is self._first_snapshot:
            text = f"{Scope(*entry.scope)}, by {entry.by}: {entry.reason} (in force from an earlier date)"
            self._halts.append({"time": local_time(entry.time), "code": Event.HALT.value, "text": text})
        elif isinstance(entry, entries.Disagreement):
            self._disagreements[record.owner, entry.code, entry.gateway_was] = entry
        elif isinstance(entry, entries.AlertAcknowledged):
            self._acknowledged.add(entry)
        if isinstance(entry, entries.Fill) or not isinstance(entry, entries.OrderEntry):  # open orders have no part
            self._recorded.follow(record.owner, entry)

    def _positions(self) -> Iterator[Row]:
        manager = self._recorded.manager
        rows, contracts = (
            manager.portfolio.opening.rows if manager.portfolio.opening else (),
            manager.portfolio.contracts,
        )
        opening = {(account, symbol): net for account, symbol, net in rows}
        closing = {(account, symbol): net for account, symbol, net in self._recorded.positions()}
        fills = (fill for blotter in manager.blotters.values() for fill in blotter.orders.book.fills() if fill.quantity)
        traded = {(fill.account, fill.symbol) for fill in fills if not contracts.get(fill.symbol).legs}
        for account, symbol in sorted({*closing, *opening, *traded}):
            before, after = opening.get((account, symbol), 0), closing.get((account, symbol), 0)
            yield {"account": account, "symbol": symbol, "opening": before, "traded": after - before, "position": after}
