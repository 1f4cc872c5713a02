"""The specification's names of fields and of common values, for showing a message to a person."""

import re
from functools import cache
from pathlib import Path

from gateway.fix import tags, values

_ENUMERATED = {
    tags.MSG_TYPE: values.MsgType,
    tags.REF_MSG_TYPE: values.MsgType,
    tags.SIDE: values.Side,
    tags.ORD_TYPE: values.OrdType,
    tags.ORD_STATUS: values.OrdStatus,
    tags.EXEC_TYPE: values.ExecType,
    tags.TIME_IN_FORCE: values.TimeInForce,
    tags.CXL_REJ_REASON: values.CxlRejReason,
    tags.SESSION_REJECT_REASON: values.SessionRejectReason,
}


@cache
def field_names() -> dict[int, str]:
    text = Path(__file__).with_name("field_names.txt").read_text()
    return {int(tag): name for tag, name in re.findall(r"([0-9]+)=(\w+)", text)}


@cache
def _value_names(tag: int) -> dict[str, str]:
    constants = vars(_ENUMERATED[tag]).items()
    return {str(value): name.lower().replace("_", " ") for name, value in constants if name.isupper()}


def value_name(tag: int, value: str) -> str:
    """Such as "partially filled" for 39=1. Empty if it has none."""
    return _value_names(tag).get(value, "") if tag in _ENUMERATED else ""
