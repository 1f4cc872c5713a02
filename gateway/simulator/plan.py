"""How one run of the simulator is set up: its date, its prices, and how hard it is on its members."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from gateway.market.rulebook import RuleBook
from gateway.market.timetable import Hours, ResetTimes
from gateway.simulator.member import Fault


@dataclass(frozen=True)
class Day:
    """Each field is the option of `b3fix exchange` that has its name. Auctions go by the exchange's own seconds."""

    trade_date: date
    references: Mapping[str, str] = field(default_factory=dict)
    rulebook: RuleBook = field(default_factory=RuleBook)
    is_pinned: bool = True  # the trade date stays through a reset
    seed: int = 0
    speed: float = 1.0
    pre_opening: bool = False
    close_after: float | None = None
    faults: Mapping[int, Fault] = field(default_factory=dict)  # by the count of a member's requests
    throttle: int = 0
    replace_delay: float = 0.0
    resend_limit: int = 0
    hours: Hours | None = None
    daily_reset: ResetTimes | None = None
    drop_copy_reset: ResetTimes | None = None
    restate: bool = False
    leg_fills: bool = False
    odd_reports: bool = False
    drop_copy_products: Mapping[str, frozenset[str]] = field(default_factory=dict)  # by CompID
    outsiders: tuple[str, ...] = ()
    compressed: tuple[str, ...] = ()  # CompIDs
    band_offsets: bool = False
    refuse_subscriptions: int = 0
    defer_subscriptions: float = 0.0
    password: str = field(default="", repr=False)

    @property
    def queues_reports(self) -> bool:
        """Whether an absent member's reports are numbered at once, so that it must ask for them."""
        return bool(self.resend_limit or self.daily_reset or self.drop_copy_reset)
