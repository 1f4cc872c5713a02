"""SenderSubID (50) and TargetSubID (57), on every message of a session that has them."""

from collections.abc import Collection, Mapping

from gateway.fix import tags
from gateway.fix.codec import compose
from gateway.fix.fields import SOH
from gateway.fix.message import Message, encode


def _present(kind: str, payload: str, wanted: Collection[int]) -> list[int]:
    suspected = [tag for tag in wanted if f"{SOH}{tag}=" in SOH + payload]
    fields = compose(kind, payload).fields if suspected else {}  # data may hold anything
    return [tag for tag in suspected if tag in fields]


def without(kind: str, payload: str, unwanted: Collection[int]) -> str:
    present = _present(kind, payload, unwanted)
    return encode(compose(kind, payload).without(present)) if present else payload


def mirrored(logon: Message) -> dict[int, str]:
    """Those with which an acceptor answers."""
    return {tag: value for tag, value in logon.reply_routing() if tag in (tags.SENDER_SUB_ID, tags.TARGET_SUB_ID)}


def addressed(kind: str, payload: str, configured: Mapping[int, str], usual: Mapping[int, str]) -> str:
    """Configured SubIDs take the place of a message's own. The usual ones only stand in where it has none."""
    payload = without(kind, payload, configured)
    own = _present(kind, payload, usual)
    return encode({tag: value for tag, value in usual.items() if tag not in own} | dict(configured)) + payload
