"""The command that sends one order."""

import sys
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.options import ADDRESS, NOT_ACHIEVED, Between
from gateway.cli.orders import typed_order
from gateway.cli.session import meet_with_consent, session_options, target_of
from gateway.inputs.export import one_line
from gateway.runtime.config.address import Address

if TYPE_CHECKING:
    from gateway.certify.conversation import Conversation

LINGER = 0.3  # seconds, for the fills that follow an order's acceptance


def _show_answers(talk: "Conversation") -> bool:
    """Returns whether the order was accepted, and stayed so."""
    from gateway.certify.wording import in_words, is_refusal

    answers = []
    while talk.open and (answer := talk.next(LINGER if talk.has_accepted_order else talk.target.timeout)):
        answers.append(answer)
        click.echo(one_line(in_words(answer)))
    for answer in talk.log_out():
        answers.append(answer)
        click.echo(one_line(in_words(answer)))
    if talk.open and talk.has_accepted_order:
        click.echo(f"it rests as {next(iter(talk.open))}")
    elif talk.open:
        click.echo(f"no answer in {talk.target.timeout:g} s: {next(iter(talk.open))} may or may not be live", err=True)
    return talk.has_accepted_order and not any(map(is_refusal, answers))


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("symbol")
@click.argument("side")
@click.argument("quantity")
@click.argument("price")
@click.option("--connect", type=ADDRESS, required=True, help="The gateway or venue.")
@session_options
@click.option("--timeout", type=Between(0.01, 86400), default=5, show_default=True, help="Seconds to wait.")
def send(symbol: str, side: str, quantity: str, price: str, connect: Address, **given: Any) -> None:
    """Log on, send one day order, and show the answers in words. PRICE may be negative, or `market`."""
    from gateway.certify.conversation import Conversation, Failed
    from gateway.certify.peer import Closed, pairs_of
    from gateway.certify.target import limit_order
    from gateway.checks.order import SIDES
    from gateway.fix import tags
    from gateway.fix.values import MsgType

    terms, target = typed_order(symbol, side, quantity, price), target_of(connect, given)
    order = f"{SIDES[terms.side]} {terms.quantity} {terms.symbol} at {terms.price or 'market'}"
    meet_with_consent(target, one_line(f"One order will be sent: {order}"), given)
    talk, is_accepted = Conversation(target), False
    fields = limit_order(f"{talk.prefix}1", terms.symbol, terms.side, terms.quantity, terms.price)
    try:
        talk.log_on()
        talk.send(
            MsgType.NEW_ORDER_SINGLE, pairs_of(fields | {tags.ORD_TYPE: terms.type, tags.PRICE: terms.price or None})
        )
        is_accepted = _show_answers(talk)
    except (Failed, Closed) as error:
        click.echo(one_line(f"{error}; the order {'may be live' if talk.open else 'was not sent'}"), err=True)
    talk.peer.close()
    sys.exit(0 if is_accepted else NOT_ACHIEVED)


COMMANDS = (send,)
