"""An order as a person writes it."""

import re

from gateway.checks.order import Terms, terms_from
from gateway.fix import tags
from gateway.fix.values import OrdType, Side

_SIDES = dict.fromkeys(("buy", "b", "compra", "comprar", "c", "1"), Side.BUY) | dict.fromkeys(
    ("sell", "s", "venda", "vender", "v", "2"), Side.SELL
)
AT_MARKET = ("market", "mkt", "mercado", "a mercado")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:[.,][0-9]{3})+")
_WITH_COMMA = re.compile(r"-?[0-9.]*,[0-9.,]+")


def side_of(word: str) -> str | None:
    return _SIDES.get(word.lower().removesuffix(".0"))


def typed_terms(symbol: str, side: str, quantity: str, price: str, account: str = "", stop: str = "") -> Terms:
    at_market = price.lower() in AT_MARKET
    if stop:
        kind = OrdType.STOP if at_market else OrdType.STOP_LIMIT
    else:
        kind = OrdType.MARKET if at_market else OrdType.LIMIT
    fields = {
        tags.SYMBOL: symbol.upper(),
        tags.SIDE: side_of(side) or side,
        tags.ORDER_QTY: quantity,
        tags.ORD_TYPE: kind,
        tags.PRICE: "" if at_market else price,
        tags.STOP_PX: stop,
        tags.ACCOUNT: account,
    }
    return terms_from({tag: text.replace("\x01", "?") for tag, text in fields.items()})


def doubt_in_quantity(text: str) -> str | None:
    """With no other numbers around it, nothing says whether a mark is a decimal one."""
    if not _GROUPED.fullmatch(text):
        return None
    small, large = re.split("[.,]", text)[0], re.sub("[.,]", "", text)
    return f"quantity {text} is ambiguous; write it without separators, as {large} or {small}"


def doubt_in_price(text: str) -> str | None:
    if not _WITH_COMMA.fullmatch(text):
        return None
    is_decimal_comma = text.rfind(",") > text.rfind(".") and text.count(",") == 1
    plain = text.replace(".", "").replace(",", ".") if is_decimal_comma else text.replace(",", "")
    return f"price {text} has a comma; write it with a decimal point and no separators, such as {plain}"
