"""What a fill says about the market."""

from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message
from gateway.fix.values import YES
from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.proxy.book import TRADES, exec_type
from gateway.proxy.line import Line

_LEG_OF_A_SPREAD = "2"  # its price is derived, and was not traded in the leg's own book


def learn_from_fill(line: Line, report: Message) -> None:
    """Make a trade's price the centre. Call this before the book has seen the report."""
    fields = report.fields
    if exec_type(report) not in TRADES or fields.get(tags.MULTI_LEG_REPORTING_TYPE) == _LEG_OF_A_SPREAD:
        return
    symbol, text = fields.get(tags.SYMBOL, ""), fields.get(tags.LAST_PX, "")
    instrument, price = line.shared.judge.market.instrument(symbol), numbers.parse(text)
    if not instrument or price is None or (price <= 0 and not instrument.signed) or line.book.has_fill(report):
        return
    stated = parse_timestamp(fields.get(tags.TRANSACT_TIME) or fields.get(tags.ORIG_SENDING_TIME, ""))
    replayed = YES in (fields.get(tags.POSS_DUP_FLAG), fields.get(tags.POSS_RESEND))
    line.learn(Fact(symbol, Topic.TRADE, text, line.time_of(stated, replayed)))
