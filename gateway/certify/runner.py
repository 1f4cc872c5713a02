"""A run of scenarios: which of them suit the venue, what they would send, and the result of each."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from threading import Event

from gateway.certify import wording
from gateway.certify.conversation import Failed, Silent
from gateway.certify.counterparty import Counterparty
from gateway.certify.peer import Closed
from gateway.certify.play import B3_RULES, Inconclusive, Play
from gateway.certify.reports import Outcome, Result
from gateway.certify.scenario import Scenario
from gateway.certify.target import Target
from gateway.certify.variables import Value, Variables
from gateway.checks.reading import CHECKED
from gateway.fix import tags
from gateway.fix.values import FIX44, MsgType
from gateway.trading.orders.reports import contracts

MAX_SILENT = 3  # scenarios in a row that time out, after which the rest are not tried

_LAST_FILLS = 0.3  # seconds to wait for them
_OTHERS_ORDERS = "cancel the orders that rest there, or give a --reference for another symbol"


@dataclass(frozen=True)
class Run:
    scenarios: Sequence[Scenario]
    variables: Mapping[str, str]
    references: Collection[str]  # the symbols that have one
    target: Target
    venue: Counterparty
    is_built_in: bool  # so that each scenario means to trade only with itself
    waived: Collection[tuple[str, str]] = ()  # a scenario's name, and a need of its that the user has waived
    style: str | None = None

    def _lack(self, scenario: Scenario) -> str:
        """Why it does not suit this venue, if it does not."""
        venue = self.venue
        needs = {
            "fix44": (self.target.version == FIX44, "FIX 4.2 lacks it"),
            "simulator": (venue.is_simulator, "only the simulator can be asked to do this"),
            "gateway": (venue.is_gateway, "it tests a gateway in front of the simulator"),
            "reference": (venue.is_simulator, "the symbol has no --reference, so its price would be made up"),
            "empty_book": (venue.is_simulator, "it could cancel other orders of the session; name it with --only"),
        }
        unmet = [need for need in scenario.needs if not needs[need][0] and (scenario.name, need) not in self.waived]
        return needs[unmet[0]][1] if unmet else ""

    def _orders(self, scenario: Scenario) -> Iterator[list[tuple[int, Value]]]:
        variables = Variables(self.variables)
        for step in (*scenario.steps, *scenario.control):
            with suppress(Failed):  # it has a value that is captured on the way
                if step.send and step.send[tags.MSG_TYPE] in CHECKED:
                    yield list(variables.filled(step.send))

    def other_comp_ids(self) -> set[tuple[str, str]]:
        """A scenario may log on as somebody else, whose orders go elsewhere."""
        steps = [step for scenario in self.scenarios for step in (*scenario.steps, *scenario.control)]
        logons = [
            step.logon or (step.send if step.send and step.send[tags.MSG_TYPE] == MsgType.LOGON else {})
            for step in steps
        ]
        sender, target = self.target.sender, self.target.target
        named = {
            (str(each.get(tags.SENDER_COMP_ID) or sender), str(each.get(tags.TARGET_COMP_ID) or target))
            for each in logons
        }
        return named - {(sender, target)}

    def forecast(self) -> str:
        """The most that it will send."""
        suitable = [each for each in self.scenarios if not self._lack(each)]
        orders = [order for scenario in suitable for order in self._orders(scenario)]
        total = sum(contracts(str(value)) for order in orders for tag, value in order if tag == tags.ORDER_QTY)
        symbols = sorted({str(dict(order).get(tags.SYMBOL)) for order in orders})
        listed = ", ".join(symbols[:8]) + (f" and {len(symbols) - 8} more symbols" if len(symbols) > 8 else "")
        what = f"up to {len(orders)} orders for {total:,} contracts, in {listed}" if orders else "no orders"
        return f"{len(suitable)} scenarios will send {what}"

    def _obstacle(self, scenario: Scenario, busy: set[str], off_centre: set[str]) -> tuple[str, str] | None:
        """Why a built-in scenario would do harm just now, and what to do about that."""
        symbols = {str(dict(order).get(tags.SYMBOL)) for order in self._orders(scenario)}
        is_price_made_up = not (self.venue.is_simulator or (scenario.name, "reference") in self.waived)
        if taken := busy & symbols:
            return f"the book of {min(taken)} is not empty", _OTHERS_ORDERS
        if (moved := off_centre & symbols) and "trades" in scenario.tags:
            return f"a trade could move the centre of {min(moved)}, and hide its fault", "its tunnel scenario failed"
        if is_price_made_up and self.variables["symbol"] in symbols - set(self.references):
            return (
                f"its price for {self.variables['symbol']} would be made up",
                "no --reference is given that is on tick",
            )
        return None

    def results(self, stop: Event) -> Iterator[Result]:
        """Once `stop` is set, the scenario in hand cancels its orders, and no other begins."""
        silent, busy, off_centre = 0, set(self.venue.busy), set[str]()
        for scenario in self.scenarios:
            result = Result(scenario.name, proves=scenario.proves)
            if lack := self._lack(scenario):
                yield result._replace(outcome=Outcome.SKIPPED, text=lack)
            elif stop.is_set():
                yield result._replace(
                    outcome=Outcome.INCONCLUSIVE, text="interrupted; it and all after it were not run"
                )
                return
            elif silent >= MAX_SILENT:
                text = f"not run: the peer went silent in {MAX_SILENT} scenarios in a row"
                yield result._replace(outcome=Outcome.FAILED, text=text)
            elif self.is_built_in and (obstacle := self._obstacle(scenario, busy, off_centre)):
                yield result._replace(outcome=Outcome.INCONCLUSIVE, text=f"not run: {obstacle[0]}", cause=obstacle[1])
            else:
                own_rules = B3_RULES if self.is_built_in and self.venue.enforces_rules else ()
                play = Play(self.target, self.variables, self.style, own_rules, stop)
                result, is_dead = self._played(play, scenario, result)
                silent = silent + 1 if is_dead else 0
                busy |= play.talk.met_others_in
                if result.is_bad and "tunnel" in scenario.tags:
                    off_centre.add(scenario.name.partition("/")[2])
                yield result

    def _played(self, play: Play, scenario: Scenario, result: Result) -> tuple[Result, bool]:
        """Also whether the peer seems to have gone."""
        talk, started = play.talk, time.monotonic()
        errors: dict[str, Exception] = {}  # by place
        try:
            play.run(scenario)
        except (Failed, Closed) as error:
            errors[play.place] = error
            talk.peer.transcript.append(f"# it stopped here: {error}")
            if any(talk.net.values()):  # once every fill has been read, our own trades have two sides
                talk.drain(_LAST_FILLS)
                talk.met_others_in |= {symbol for symbol, net in talk.net.items() if net}
        try:
            play.tidy(has_failed=bool(errors))
        except (Failed, Closed) as error:
            errors[play.place] = error
        result = result._replace(seconds=time.monotonic() - started, transcript=list(talk.peer.transcript))
        if self.is_built_in and talk.met_others_in:
            text = f"the book of {min(talk.met_others_in)} is not empty: an order traded with one that is not ours"
            text += f"; then, tidying up: {errors['tidying up']}" if "tidying up" in errors else ""
            return result._replace(outcome=Outcome.INCONCLUSIVE, text=text, cause=_OTHERS_ORDERS), False
        if not errors:
            return result, False
        first = next(iter(errors.values()))
        result = result._replace(
            outcome=Outcome.INCONCLUSIVE if isinstance(first, Inconclusive) else Outcome.FAILED,
            text="; then, ".join(f"{place}: {error}" if place else str(error) for place, error in errors.items()),
            cause=first.cause if isinstance(first, Failed) else wording.CLOSED,
        )
        return result, isinstance(errors.get("tidying up"), Silent | Closed) or not talk.has_logged_on
