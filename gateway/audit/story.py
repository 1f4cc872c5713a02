"""An order's story: each of its messages and events, with the centre and the tunnel that a verdict went by."""

from itertools import islice

from gateway.audit.prices import price_needles
from gateway.audit.reader import Item, items
from gateway.audit.recorded import RecordedMarket
from gateway.audit.search import NUMBERED, Query
from gateway.checks.verdict import Code
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.names import field_names, value_name
from gateway.fix.values import MsgType, OrdType
from gateway.journal.records import Reader
from gateway.market import numbers
from gateway.market.describe import band_text
from gateway.market.market import Market

MAX_STORY = 500  # items


def _tunnel(order: Message, market: Market) -> list[str] | None:
    if not (limits := market.limits(order.symbol)):
        return None
    stop = numbers.parse(order.get(tags.STOP_PX)) if order.get(tags.ORD_TYPE) == OrdType.STOP_LIMIT else None
    return band_text(limits.tunnel if stop is None else market.tunnel_around(limits, stop), limits.tick)


def _begins_order(item: Item) -> bool:
    is_new_order = item.message is not None and item.message.type == MsgType.NEW_ORDER_SINGLE
    return is_new_order and bool(item.outcome) and item.code != Code.DUPLICATE


def _step(item: Item, market: Market) -> dict[str, object]:
    pairs = item.message.pairs() if item.message else []
    return item.as_dict() | {
        "outcome": item.outcome or None,
        "own_ids": item.own_ids,
        "begins_order": _begins_order(item),
        "tunnel": _tunnel(item.message, market) if item.message and item.outcome else None,
        "fields": [[tag, field_names().get(tag, ""), value, value_name(tag, value)] for tag, value in pairs],
    }


def story(read: Reader, query: Query) -> list[dict[str, object]]:
    recorded, chain = RecordedMarket(), query.chain(read)
    assert chain
    prices = [price_needles(symbol) for symbol in chain.symbols]
    needles = query.needles(chain, *NUMBERED, *(each for some in prices for each in some))
    found = query.matches(items(read(needles=needles), lambda _, entry: recorded.follow(entry)), chain)
    orders: list[list[dict[str, object]]] = [[]]  # an ID may be used again, so a chain can join several
    named: set[int] = set()
    for item in islice(found, MAX_STORY):
        if _begins_order(item):
            orders.append([])
        orders[-1].append(_step(item, recorded.market))
        if query.id in (*item.ids, *item.own_ids.values()) or (
            item.message and item.message.order_id == query.order_id
        ):
            named.add(len(orders) - 1)
    return [step for place in sorted(named) for step in orders[place]]
