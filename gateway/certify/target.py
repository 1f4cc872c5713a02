"""Whom `certify` and `send` talk to, and as whom."""

import ssl
from dataclasses import dataclass, field

from gateway.certify.peer import timestamp
from gateway.fix import tags
from gateway.fix.values import FIX42, FIX44, MsgType, OrdType, TimeInForce
from gateway.runtime.config.address import Address

Pairs = list[tuple[int, object]]

STAND_IN_PARTIES = (("7", "123"), ("36", "TRD01"), ("54", "DMA1"))  # B3 wants a firm, a trader and a location

_ENTERS = (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
_OF_ONE_ORDER = (*_ENTERS, MsgType.ORDER_CANCEL_REQUEST)
_WITH_TIME = (*_OF_ONE_ORDER, MsgType.NEW_ORDER_CROSS, MsgType.ORDER_MASS_ACTION_REQUEST)
_AUTOMATED = "1"  # HandlInst, which FIX 4.2 requires


@dataclass(frozen=True)
class Target:
    address: Address
    sender: str
    target: str
    version: str = FIX44
    password: str = field(default="", repr=False)
    tls: ssl.SSLContext | None = None
    server_name: str = ""  # on its certificate, if that is not its host
    account: str = ""
    parties: tuple[tuple[str, str], ...] = ()  # PartyRole and PartyID
    timeout: float = 2.0  # seconds for each answer
    pause: float = 0.0  # seconds after each request

    def completed(self, kind: str, pairs: Pairs) -> Pairs:
        """A request with the time and the firm's identifiers, unless it has its own."""
        given = dict(pairs)
        usual: Pairs = [(tags.TRANSACT_TIME, timestamp())] if kind in _WITH_TIME else []
        if kind in _ENTERS and self.version == FIX42:
            usual.append((tags.HANDL_INST, _AUTOMATED))
        pairs = pairs + [pair for pair in usual if pair[0] not in given]
        whose = [] if tags.NO_PARTY_IDS in given else self._party_group()
        if self.account and tags.ACCOUNT not in given:
            whose.append((tags.ACCOUNT, self.account))
        if kind == MsgType.NEW_ORDER_CROSS:  # each side has its own, just before its quantity
            return [each for pair in pairs for each in ([*whose, pair] if pair[0] == tags.ORDER_QTY else [pair])]
        return pairs + whose if kind in _OF_ONE_ORDER else pairs

    def _party_group(self) -> Pairs:
        parties = self.parties or (() if self.version == FIX42 else STAND_IN_PARTIES)
        group: Pairs = [(tags.NO_PARTY_IDS, len(parties))] if parties else []
        for role, party in parties:
            group += [(tags.PARTY_ID, party), (tags.PARTY_ID_SOURCE, "D"), (tags.PARTY_ROLE, role)]
        return group


def limit_order(order_id: str, symbol: str, side: str, quantity: object, price: str) -> dict[int, object]:
    return {
        tags.CL_ORD_ID: order_id,
        tags.SYMBOL: symbol,
        tags.SIDE: side,
        tags.ORDER_QTY: quantity,
        tags.ORD_TYPE: OrdType.LIMIT,
        tags.PRICE: price,
        tags.TIME_IN_FORCE: TimeInForce.DAY,
    }
