"""`b3fix ctl prices -`: passes SYMBOL=PRICE lines to the gateway for as long as they come."""

import codecs
import time
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import Any, NamedTuple

import click

from gateway.cli.options import SYMBOL_PRICE
from gateway.fix.message import printable
from gateway.inputs.errors import InputError, NotAchieved

MAX_LINE = 100  # characters
MAX_BATCH = 200  # lines in one request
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


class _Line(NamedTuple):
    number: int
    symbol: str
    price: str


class PricePipe:
    def __init__(self, post: Callable[[dict[str, Any]], Any]) -> None:
        self.has_faults = False
        self._post, self._count = post, 0

    def run(self, stream: BufferedIOBase) -> None:
        self._post({})  # so that a wrong address or token shows at once
        try:
            for texts in _arrivals(stream):
                lines = list(self._read(texts))
                for start in range(0, len(lines), MAX_BATCH):
                    self._send(lines[start : start + MAX_BATCH])
        finally:
            self._post({"closed": True})

    def _read(self, texts: list[str]) -> Iterator[_Line]:
        for text in texts:
            self._count += 1
            try:
                if len(text) > MAX_LINE or not text.isascii():
                    raise click.BadParameter(f"expected SYMBOL=PRICE, in at most {MAX_LINE} ASCII characters")
                if text.strip():
                    line = _Line(self._count, *SYMBOL_PRICE.convert(text.strip(), None, None))
                    if not (line.symbol + line.price).isprintable():  # the gateway would refuse its whole batch
                        raise click.BadParameter("it holds a control character, such as a tab or a colour code")
                    yield line
            except click.BadParameter as error:
                self._report(self._count, error.message)

    def _send(self, batch: list[_Line]) -> None:
        try:
            answer = self._post({"prices": [(line.symbol, line.price) for line in batch]})
        except (InputError, NotAchieved) as error:  # they are not kept, since an old price would pass for a new one
            self._report(batch[0].number, f"the prices up to line {batch[-1].number} may be lost: {error}")
            return
        for place, why in answer["refused"].items():
            self._report(batch[int(place)].number, why)
        for warning in answer["warnings"]:
            click.echo(f"warning: {warning}", err=True)

    def _report(self, number: int, why: str) -> None:
        self.has_faults = True
        click.echo(f"standard input:{number}: {printable(why, 300)}", err=True)
