"""A search among the journal's items. It decodes only the records that have the bytes of what is sought."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gateway.audit.reader import Item, Name, items
from gateway.checks.verdict import Code
from gateway.fix import tags
from gateway.fix.values import REJECTS, MsgType
from gateway.inputs.errors import InputError
from gateway.journal import entries
from gateway.journal.records import Reader, needle_for
from gateway.market.ticker import parse_ticker
from gateway.sessions.group import is_route

MAX_CHAIN = 100_000  # ClOrdIDs in one order's story
MAX_NEEDLES, MAX_QUICK_PASSES = 12, 5  # past these it is quicker to decode everything

_CLIENT_NAMES = needle_for(entries.ClientOnline(True, "any"))
_CLIENT_IDS = needle_for(entries.ClientID(0, "", "", False))
_REPLACES = f"\x0135={MsgType.ORDER_CANCEL_REPLACE_REQUEST}\x01".encode()  # which need not name their account
NUMBERED = [f"\x0135={kind}\x01".encode() for kind in (*REJECTS, MsgType.LOGON)]  # to match a Reject by number


def needles_for(texts: Iterable[str], *context: bytes) -> list[bytes]:
    """None, which is to read everything, if there are no texts, too many, or one that is stored in two spellings."""
    texts = list(texts)
    if not texts or len(texts) > MAX_NEEDLES or not all(map(str.isascii, texts)):
        return []
    return [*(text.encode() for text in texts), _CLIENT_NAMES, *context]


@dataclass
class Chain:
    """The ClOrdIDs that replaces and cancels join into one order, and the symbols of their messages."""

    names: set[Name]
    symbols: set[str]

    def __post_init__(self) -> None:
        self.ids = {each for _, _, each in self.names}

    def has(self, item: Item) -> bool:
        """A drop copy's item, or the gateway's own, belongs by any route's ID."""
        if item.route and is_route(item.route):
            return not self.names.isdisjoint(item.names)
        return not self.ids.isdisjoint(item.ids)


@dataclass(frozen=True)
class Query:
    """Each part that is given must match."""

    id: str | None = None
    order_id: str | None = None
    account: str | None = None
    symbol: str | None = None
    code: str | None = None
    route: str | None = None
    client: str | None = None
    since: float | None = None
    until: float | None = None

    def search(self, read: Reader) -> Iterator[Item]:
        """With the answers, which may name neither the symbol nor the account."""
        chain = self.chain(read)
        return self.matches(items(read(needles=self.needles(chain, *NUMBERED))), chain)

    def verdicts(self, read: Reader) -> Iterator[Item]:
        """With the events that have the code, if one is given."""
        chain = self.chain(read)
        is_by_account = self.account and not chain and self.code in (None, *Code)
        needles = needles_for([self.account or ""], _REPLACES) if is_by_account else self.needles(chain)
        for item in items(read(needles=needles)):
            if (item.outcome or self.code) and self._is_about(item, chain, set()) and self._is_here(item):
                yield item

    def needles(self, chain: Chain | None, *context: bytes) -> list[bytes]:
        if chain:
            return needles_for({*chain.ids, self.id or self.order_id or ""}, *context)
        if self.code and self.code not in list(Code):  # an event names an order by the exchange's ID
            context += (_CLIENT_IDS,)
        return needles_for(filter(None, [self.code or self.symbol]), *context)

    def matches(self, everything: Iterable[Item], chain: Chain | None) -> Iterator[Item]:
        requests: dict[tuple[str, str], set[int]] = {}  # by session; a Reject names its order only by number
        of_account: set[Name] = set()
        for item in everything:
            message, numbers = item.message, requests.setdefault((item.route, item.client), set())
            if (
                message
                and message.type == MsgType.LOGON
                and message.msg_seq_num == "1"
                and item.what.endswith("client")
            ):
                numbers.clear()
            refers_to = message.number(tags.REF_SEQ_NUM) if message and message.type in REJECTS else None
            if (item.what.endswith("client") and refers_to in numbers) or self._is_about(item, chain, of_account):
                if item.client_number and (chain or self.symbol or self.code or self.account):
                    numbers.add(item.client_number)
                numbers.discard(refers_to or 0)
                if self._is_here(item) and (self.since or 0) <= item.time < (self.until or item.time + 1):
                    yield item
            else:
                numbers.discard(item.client_number)  # a reset has given the number to another

    def _is_here(self, item: Item) -> bool:
        return self.route in (None, item.route) and self.client in (None, item.client)

    def _is_about(self, item: Item, chain: Chain | None, of_account: set[Name]) -> bool:
        if self.account and not self._is_of_account(item, of_account):
            return False
        symbol = item.message.symbol if item.message else ""
        if self.symbol and self.symbol not in (symbol, parse_ticker(symbol).root):
            return False
        if self.code not in (None, item.code):
            return False
        return not chain or chain.has(item) or self.id in item.ids

    def _is_of_account(self, item: Item, of_account: set[Name]) -> bool:
        """A message that names no account has that of its order. `of_account` keeps the names of these."""
        accounts, names = item.accounts, item.names
        is_its = self.account in accounts if accounts else not of_account.isdisjoint(names)
        if is_its and item.message:
            of_account.update(names)
        elif accounts:  # an ID may be used again on another day
            of_account.difference_update(names)
        return is_its

    def chain(self, read: Reader) -> Chain | None:
        """Each reading finds the IDs next to those that are known, until there are no more."""
        if self.id and self.order_id:
            raise InputError("search by ClOrdID or by OrderID, not by both")
        wanted = set(filter(None, [self.id, self.order_id]))
        for _ in range(MAX_QUICK_PASSES if wanted else 0):
            needles = needles_for(wanted)
            chain = self._chain_in(items(read(needles=needles)))
            if chain.ids <= wanted or not needles:
                return chain
            wanted |= chain.ids
        return self._chain_in(items(read())) if wanted else None

    def _chain_in(self, everything: Iterable[Item]) -> Chain:
        links: dict[Name, set[Name]] = {}
        first: set[Name] = set()
        symbols: set[str] = set()
        for item in everything:
            if not (item.message and self._is_here(item)):
                continue
            names = item.names
            for name in names if len(names) > 1 else ():
                links.setdefault(name, set()).update(names)
            if item.message.order_id == self.order_id or any(name[2] == self.id for name in names):
                first |= names
                symbols.add(item.message.symbol)
        return Chain(_linked(first, links), symbols - {""})


def _linked(first: set[Name], links: dict[Name, set[Name]]) -> set[Name]:
    found: set[Name] = set()
    waiting = list(first)
    while waiting and len(found) < MAX_CHAIN:
        found.add(name := waiting.pop())
        waiting += links.pop(name, set()) - found
    return found
