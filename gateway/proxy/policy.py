"""A route's own configuration keys, and a client's: mode, reject style, link, accounts and limits."""

from typing import Annotated, Literal

from pydantic import Field

from gateway.inputs.yamlfile import AnyCase, Model, OneOrMore
from gateway.proxy.rejects import Style
from gateway.trading.blotter import Blotter
from gateway.trading.limits.policy import RouteLimits

Seconds = Annotated[float, Field(gt=0, le=86400)]


class RoutePolicy(Model):
    mode: Annotated[Literal["enforce", "shadow", "bypass"], AnyCase] = "enforce"
    reject_with: Annotated[Style, AnyCase] = "reject"
    link: Annotated[Literal["tied", "independent"], AnyCase] = "tied"
    auction: Annotated[Literal["warn", "reject"], AnyCase] = "warn"
    stale_after: Seconds = 5.0
    cancel_on_disconnect: bool = False
    pass_types: Annotated[frozenset[str], OneOrMore] = frozenset()
    limits: RouteLimits | None = None

    def apply_to(self, blotter: Blotter) -> None:
        assert blotter.limits
        blotter.mode, blotter.pass_types = self.mode, self.pass_types
        blotter.refuses_auctions = self.auction == "reject"
        blotter.limits.use(self.limits)


class ClientPolicy(Model):
    """Its limits bind as well as the route's. The other keys take the place of the route's."""

    accounts: Annotated[tuple[str, ...] | None, OneOrMore] = None
    limits: RouteLimits | None = None
    reject_with: Annotated[Style | None, AnyCase] = None
    cancel_on_disconnect: bool | None = None

    def cancels_on_disconnect(self, route: RoutePolicy) -> bool:
        return route.cancel_on_disconnect if self.cancel_on_disconnect is None else self.cancel_on_disconnect
