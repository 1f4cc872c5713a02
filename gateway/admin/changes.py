"""The body of each request that changes something."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from gateway.trading.halts import Scope

Words = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Number = Annotated[int, Field(ge=1, lt=1 << 31)]


class Change(BaseModel):
    model_config = ConfigDict(extra="forbid")
    by: Annotated[Words, Field(min_length=1)]


class Switch(Change):
    reason: Words = ""
    route: Words = ""
    account: Words = ""
    product: Words = ""
    client: Words = ""
    cancel: bool = False

    @property
    def scope(self) -> Scope:
        return Scope(self.route, self.account, self.product, self.client)


class Halting(Switch):
    reduce_only: bool = False


class Resumption(Switch):
    id: Words = ""  # of the halt that the caller saw


class NewPrices(Change):
    prices: Annotated[dict[Words, Words], Field(min_length=1)]


class Trades(Change):
    prices: list[Annotated[list[Words], Field(min_length=2, max_length=2)]] = []  # each a symbol and its price
    closed: bool = False


class NewNumbers(Change):
    route: Words
    side: Literal["client", "exchange"]
    client: Words = ""
    next_in: Number | None = None
    next_out: Number | None = None
    reset: bool = False


class Handover(Change):
    routes: list[Words] = []
    to: Words = ""


class OneOrder(Change):
    route: Words
    client: Words = ""
    id: str


class Settlement(OneOrder):
    live: bool


class Acknowledgement(Change):
    keys: Annotated[list[Words], Field(min_length=1)]
