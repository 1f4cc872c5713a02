"""Reading a request's query and body. Whatever cannot be read is the caller's error."""

import math
from typing import TypeVar
from urllib.parse import unquote_to_bytes

from aiohttp import web
from aiohttp.http import HttpProcessingError
from pydantic import BaseModel, ValidationError

from gateway.inputs.errors import InputError
from gateway.inputs.export import one_line

MAX_VALUE = 1000  # characters in a query's value, or in each of a list
MAX_PROBLEMS = 10  # in one answer

BAD_HTTP = (HttpProcessingError, web.RequestPayloadError)

M = TypeVar("M", bound=BaseModel)


def check_query(request: web.Request) -> None:
    try:
        text = unquote_to_bytes(request.rel_url.raw_query_string).decode()
    except UnicodeError:
        raise InputError("the query is not in UTF-8") from None
    if "\0" in text:
        raise InputError("the query holds a NUL")
    for name, value in request.query.items():
        if max(map(len, value.split(","))) > MAX_VALUE:
            raise InputError(f"{one_line(name[:40])} is past the limit of {MAX_VALUE} characters")


def time_after(request: web.Request) -> float:
    try:
        after = float(request.query.get("after", 0))
    except ValueError:
        after = math.nan
    if not math.isfinite(after):
        raise InputError("after is not a number")
    return after


async def read_body(request: web.Request, model: type[M]) -> M:
    try:
        return model.model_validate_json(await request.read())
    except BAD_HTTP:
        raise InputError("the body is not encoded as its headers say") from None
    except ValidationError as error:
        problems = (
            f"{one_line('.'.join(map(str, each['loc']))[:80]) or 'the body'}: {each['msg']}"
            for each in error.errors()[:MAX_PROBLEMS]
        )
        raise InputError(*problems) from None
