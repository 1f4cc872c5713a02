"""Long answers, worked out a little at a time, so that orders go first."""

import asyncio
import json
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

SLICE = 20e-6  # seconds of work before the event loop gets a turn
SHARE = 0.1  # of the time that the loop then took, so that an answer comes even at full load


async def paced(values: Iterable[T]) -> AsyncIterator[T]:
    """The caller's work on each value counts too. Any state may change between two of them."""
    until = monotonic() + SLICE
    for value in values:
        yield value
        if (paused := monotonic()) > until:
            await asyncio.sleep(0)
            now = monotonic()
            until = now + max(SLICE, (now - paused) * SHARE)


async def json_list(rows: AsyncIterable[object]) -> AsyncIterator[bytes]:
    """In pieces of a hundred rows."""
    piece, separator = ["["], ""
    async for row in rows:
        piece.append(separator + json.dumps(row))
        separator = ","
        if len(piece) >= 100:
            yield "".join(piece).encode()
            piece = []
    yield "".join([*piece, "]"]).encode()
