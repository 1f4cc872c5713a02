"""A search among the journal's items. It decodes only the records that have the bytes of what is sought."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gateway.audit.reader import Item, Name, items
from gateway.checks.verdict import Code
from gateway.fix import tags
from gateway.fix.values import REJECTS, MsgType
from gateway.inputs.errors import InputError
from gateway.journal import entries, legacy
from gateway.journal.records import Reader, needle_for
from gateway.market.ticker import parse_ticker

MAX_CHAIN = 100_000  # ClOrdIDs in one order's story
MAX_NEEDLES, MAX_QUICK_PASSES = 12, 5  # past these it is quicker to decode everything

_CLIENT_NAMES = needle_for(entries.ClientOnline(True, "any"))
_CLIENT_IDS = needle_for(entries.ClientID(0, "", "", False))
NUMBERED = [f"\x0135={kind}\x01".encode() for kind in (*REJECTS, MsgType.LOGON)]  # to match a Reject by number


def needles_for(texts: Iterable[str], *context: bytes) -> list[bytes]:
    """None, which is to read everything, if there are no texts, too many, or one that is stored in two spellings."""
    texts = list(texts)
    if not texts or len(texts) > MAX_NEEDLES or not all(map(str.isascii, texts)):
        return []
    return [*(text.encode() for text in texts), _CLIENT_NAMES, *context]


@dataclass
class Chain:
    """The ClOrdIDs that replaces and cancels join into one order, and the symbols and OrderIDs of their messages."""

    names: set[Name]
    symbols: set[str]
    order_ids: set[str]

    def __post_init__(self) -> None:
        self.ids = {each for _, _, each in self.names}

    def has(self, item: Item) -> bool:
        """A drop copy's item belongs by any route's ID, unless its OrderID shows it to be another session's order."""
        if not self.names.isdisjoint(item.names):
            return True
        is_another = bool(item.order_id and self.order_ids) and item.order_id not in self.order_ids
        return item.is_copy and not is_another and not self.ids.isdisjoint(item.ids)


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
        needles = self.needles(chain)
        if self.account and not chain and not self.code:  # a verdict's entry has its account in the one spelling
            needles = needles_for([self.account], *legacy.NEEDLES)
        for item in items(read(needles=needles), every_message=self._seeks_events):
            if (item.checked or self.code) and self._is_about(item, chain) and self._is_here(item):
                yield item

    @property
    def _seeks_events(self) -> bool:
        return self.code not in (None, *Code)

    def needles(self, chain: Chain | None, *context: bytes) -> list[bytes]:
        if chain:
            return needles_for({*chain.ids, self.id or self.order_id or ""}, *context)
        if self.account and (not self.code or self._seeks_events):  # these may take their account from any record
            return []
        if self.account:
            context += legacy.NEEDLES
        if self._seeks_events:  # an event names an order by the exchange's ID
            context += (_CLIENT_IDS,)
        return needles_for(filter(None, [self.code or self.symbol]), *context)

    def matches(self, everything: Iterable[Item], chain: Chain | None) -> Iterator[Item]:
        requests: dict[tuple[str, str], set[int]] = {}  # by session; a Reject names its order only by number
        for item in everything:
            message, numbers = item.message, requests.setdefault((item.route, item.client), set())
            if message and item.is_clients and message.type == MsgType.LOGON and message.msg_seq_num == "1":
                numbers.clear()
            refers_to = message.number(tags.REF_SEQ_NUM) if message and message.type in REJECTS else None
            if (item.is_clients and refers_to in numbers) or self._is_about(item, chain):
                if item.client_number and (chain or self.symbol or self.code or self.account):
                    numbers.add(item.client_number)
                numbers.discard(refers_to or 0)
                if self._is_here(item) and (self.since or 0) <= item.time < (self.until or item.time + 1):
                    yield item
            else:
                numbers.discard(item.client_number)  # a reset has given the number to another

    def _is_here(self, item: Item) -> bool:
        return self.route in (None, item.route) and self.client in (None, item.client)

    def _is_about(self, item: Item, chain: Chain | None) -> bool:
        if self.account and self.account not in item.accounts:
            return False
        if self.symbol and self.symbol not in (item.symbol, parse_ticker(item.symbol).root):
            return False
        if self.code not in (None, item.code):
            return False
        return not chain or chain.has(item) or self.id in item.ids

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
        order_ids: dict[Name, set[str]] = {}
        for item in everything:
            if not (item.message and self._is_here(item)):
                continue
            names = item.names
            for name in names if len(names) > 1 else ():
                links.setdefault(name, set()).update(names)
            for name in names if item.order_id and item.message.type == MsgType.EXECUTION_REPORT else ():
                order_ids.setdefault(name, set()).add(item.order_id)
            if item.message.order_id == self.order_id or any(name[2] == self.id for name in names):
                first |= names
                symbols.add(item.symbol)
        linked = _linked(first, links)
        return Chain(linked, symbols - {""}, {each for name in linked for each in order_ids.get(name, ())})


def _linked(first: set[Name], links: dict[Name, set[Name]]) -> set[Name]:
    found: set[Name] = set()
    waiting = list(first)
    while waiting and len(found) < MAX_CHAIN:
        found.add(name := waiting.pop())
        waiting += links.pop(name, set()) - found
    return found
