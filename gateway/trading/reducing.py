"""The test that a reduce-only halt puts an order to."""

from gateway.checks.order import SIDES
from gateway.fix.message import printable
from gateway.fix.values import Side
from gateway.trading.impact import Addition
from gateway.trading.limits import texts
from gateway.trading.portfolio.book import Ledger
from gateway.trading.portfolio.contracts import SYMBOL, Contracts


def why_not_reducing(addition: Addition, contracts: Contracts, ledger: Ledger) -> str:
    """Empty if it cannot, with the account's open orders on its side, take a position past zero. Each leg counts."""
    contracts.catch_up()
    order, exposure = addition.terms, ledger.exposure(addition.terms.account)
    contract = contracts.get(order.symbol)
    for figure, each in zip(contract.figures, contract.weights.units, strict=True):
        if figure.kind != SYMBOL:
            continue
        if gap := contract.weights.gaps.get(figure.key):
            return printable(gap.reason, 200)
        before = exposure.worst(figure, (each > 0) == (order.side == Side.BUY))
        if (after := before + (addition.contracts - addition.removes) * abs(each)) > 0:
            return (
                f"this {SIDES[order.side]} could take {printable(figure.name)} to {texts.amount(after)} past zero; "
                f"room for {max(-before // abs(each), 0) if each else 0}"
            )
    return ""
