"""On a shared exchange session, the ID that each of a client's own goes by there."""

from collections.abc import Collection, Iterator

from gateway.journal.entries import CLIENT, ClientID, Entry
from gateway.trading.orders.containers import ShardedDict


class ClientIDs:
    """Those of one trade date. A client is known by its peer number."""

    def __init__(self, changes: list[Entry]) -> None:
        self._changes = changes
        self._by_exchange_id: ShardedDict[ClientID] = ShardedDict()
        self._by_client: dict[int, ShardedDict[ClientID]] = {}

    @property
    def size(self) -> int:
        return self._by_exchange_id.size

    def used_by(self, peer: int) -> int:
        own = self._by_client.get(peer)
        return own.size if own else 0

    def get(self, exchange_id: str) -> ClientID | None:
        return self._by_exchange_id.get(exchange_id)

    def client_of(self, exchange_id: str) -> int:
        known = self.get(exchange_id)
        return known.peer if known else CLIENT

    def own_id(self, exchange_id: str) -> str:
        """What its client calls an order."""
        known = self.get(exchange_id)
        return known.own if known else exchange_id

    def exchange_id(self, peer: int, own_id: str) -> str:
        """Empty if the client has not used this ID."""
        own = self._by_client.get(peer)
        found = own.get(own_id) if own else None
        return found.at_exchange if found else ""

    def exchange_ids(self, own_id: str) -> list[str]:
        """Of every client that has used it."""
        return [found for peer in self._by_client if (found := self.exchange_id(peer, own_id))]

    def add(self, entry: ClientID) -> None:
        self._changes.append(entry)
        self.restore(entry)

    def revive(self, exchange_id: str) -> None:
        """Its order is live again. The client knows it by its old ID, unless it has used that anew."""
        known = self.get(exchange_id)
        if known and known.is_spent and not self.exchange_id(known.peer, known.own):
            self.add(ClientID(known.peer, known.own, exchange_id, False))

    def restore(self, entry: ClientID) -> None:
        self._by_exchange_id.put(entry.at_exchange, entry)
        if not entry.is_spent:
            own = self._by_client.get(entry.peer)
            if own is None:
                own = self._by_client[entry.peer] = ShardedDict()
            own.put(entry.own, entry)

    def snapshot(self) -> Iterator[ClientID]:
        return self._by_exchange_id.values()

    def carried(self, live: Collection[str], ended: Collection[str]) -> Iterator[ClientID]:
        """For the next trade date: the IDs of orders that stay live, and of ended ones that may yet be reported on."""
        for exchange_id in {*live, *ended}:
            if entry := self.get(exchange_id):
                yield ClientID(entry.peer, entry.own, exchange_id, exchange_id not in live)
