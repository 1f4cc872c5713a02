"""`b3fix ctl prices -`: passes SYMBOL=PRICE lines to the gateway for as long as they come."""

import codecs
import time
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import Any

import click

from gateway.cli.options import SYMBOL_PRICE
from gateway.fix.message import printable
from gateway.inputs.errors import InputError, NotAchieved

MAX_LINE = 100  # characters
MAX_BATCH = 200  # symbols in one request
PACE = 0.02  # seconds between reads, so that a fast writer's lines go in batches


def _arrivals(stream: BufferedIOBase) -> Iterator[list[str]]:
    """The whole lines of each read."""
    decoder, rest = codecs.getincrementaldecoder("utf-8-sig")("replace"), ""
    while data := stream.read1(1 << 16):
        *lines, rest = (rest + decoder.decode(data)).split("\n")
        rest = rest[: MAX_LINE + 1]
        yield lines
        time.sleep(PACE)
    yield [rest]


class PricePipe:
    def __init__(self, post: Callable[[dict[str, Any]], Any]) -> None:
        self.faults = 0
        self._post, self._count = post, 0

    def run(self, stream: BufferedIOBase) -> None:
        self._post({"prices": {}})  # so that a wrong address or token shows at once
        try:
            for lines in _arrivals(stream):
                latest = list(self._latest(lines).items())
                for start in range(0, len(latest), MAX_BATCH):
                    self._send(dict(latest[start : start + MAX_BATCH]))
        finally:
            self._post({"prices": {}, "closed": True})

    def _latest(self, lines: list[str]) -> dict[str, tuple[int, str]]:
        """Each symbol's last line, by its number, and its price."""
        latest = {}
        for line in lines:
            self._count += 1
            try:
                if len(line) > MAX_LINE or not line.isascii():
                    raise click.BadParameter(f"expected SYMBOL=PRICE, in at most {MAX_LINE} ASCII characters")
                if line.strip():
                    symbol, price = SYMBOL_PRICE.convert(line.strip(), None, None)
                    latest[symbol] = self._count, price
            except click.BadParameter as error:
                self._report(self._count, error.message)
        return latest

    def _send(self, batch: dict[str, tuple[int, str]]) -> None:
        try:
            refused = self._post({"prices": {symbol: price for symbol, (_, price) in batch.items()}})["refused"]
        except (InputError, NotAchieved) as error:  # they are not kept, since an old price would pass for a new one
            self._report(min(number for number, _ in batch.values()), f"{len(batch)} prices may be lost: {error}")
            return
        for symbol, why in refused.items():
            self._report(batch[symbol][0], why)

    def _report(self, number: int, why: str) -> None:
        self.faults += 1
        click.echo(f"standard input:{number}: {printable(why, 300)}", err=True)
