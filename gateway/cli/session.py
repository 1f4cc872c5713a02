"""The options and the guard of the commands that log on somewhere and send real orders."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.options import FILE, F, Parsed, password_in
from gateway.inputs.errors import InputError
from gateway.runtime.config.address import Address

if TYPE_CHECKING:
    import ssl

    from gateway.certify.counterparty import Counterparty
    from gateway.certify.target import Target

_ROLES = {"enteringfirm": "7", "customeraccount": "24", "enteringtrader": "36", "senderlocation": "54", "deskid": "76"}
_IF_YOU_MEAN_IT = "beyond loopback, and the orders are real; if you mean it, say --allow-remote"


def _identifier(text: str) -> str:
    if not (text.isascii() and text.isprintable() and 0 < len(text) <= 64):
        raise ValueError("expected 1 to 64 ASCII characters")
    return text


def _party(text: str) -> tuple[str, str]:
    role, equals, party = text.partition("=")
    role = _ROLES.get("".join(filter(str.isalpha, role.lower())), role.strip())
    if not (equals and role.isascii() and role.isdecimal()):
        raise ValueError(f"expected ROLE=ID with the number of a PartyRole (452), such as 7=123, not {text}")
    return role, _identifier(party)


def _version(text: str) -> str:
    if (digits := "".join(filter(str.isdecimal, text))) not in ("44", "42"):
        raise ValueError(f"expected FIX.4.4 or FIX.4.2, not {text}")
    return f"FIX.4.{digits[1]}"


_ID = Parsed("ID", _identifier)
_OPTIONS = (
    click.option("--sender", type=_ID, default="CLIENT1", show_default=True, help="Our CompID."),
    click.option("--target", type=_ID, default="GATEWAY", show_default=True, help="Its CompID."),
    click.option("--fix-version", type=Parsed("VERSION", _version), default="FIX.4.4", help="Or FIX.4.2."),
    click.option("--password-env", metavar="VARIABLE", help="Where the Logon's password is."),
    click.option("--account", type=_ID, help="The Account (1) of every order."),
    click.option("--party", type=Parsed("ROLE=ID", _party), multiple=True, help="One of every order's Parties."),
    click.option("--tls", is_flag=True, help="Connect with TLS. The next four imply it."),
    click.option("--tls-ca", type=FILE, help="Trust this authority, in place of the system's."),
    click.option("--tls-server-name", metavar="NAME", help="The name on its certificate, if that is not its host."),
    click.option("--tls-certificate", type=FILE, help="Our own certificate."),
    click.option("--tls-key", type=FILE, help="Its key, if that is in another file."),
    click.option("--allow-remote", is_flag=True, help="Allow an exchange beyond loopback. The orders are real."),
    click.option("--yes", is_flag=True, help="Do not ask before sending orders to what is not the simulator."),
)


def session_options(command: F) -> F:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def refuse_if_remote(address: Address, given: dict[str, Any]) -> None:
    if not (address.is_loopback or given["allow_remote"]):
        raise InputError(f"{address} is {_IF_YOU_MEAN_IT}")


def _tls(given: dict[str, Any]) -> "ssl.SSLContext | None":
    from gateway.runtime.config.keys import ConnectingTls
    from gateway.runtime.config.tls import connecting_context

    files = {name: given[f"tls_{name}"] for name in ("ca", "certificate", "key") if given[f"tls_{name}"]}
    try:
        is_wanted = files or given["tls"] or given["tls_server_name"]
        return connecting_context(ConnectingTls.model_construct(**files)) if is_wanted else None
    except OSError as error:
        raise InputError(
            f"{', '.join(map(str, files.values()))}: not usable for TLS: {error.strerror or error}"
        ) from None


def target_of(address: Address, given: dict[str, Any]) -> "Target":
    from gateway.certify.target import Target

    refuse_if_remote(address, given)
    return Target(
        address,
        given["sender"],
        given["target"],
        given["fix_version"],
        password=password_in(given["password_env"]),
        tls=_tls(given),
        server_name=given["tls_server_name"] or "",
        account=given["account"] or "",
        parties=given["party"],
        timeout=given["timeout"] or 2,
        pause=1 / given["rate"] if given.get("rate") else 0,
    )


def _confirm(target: "Target", what: str, given: dict[str, Any]) -> None:
    if sys.stdin and sys.stdin.isatty() and not given["yes"]:
        click.echo(f"{target.address} does not lead to the simulator, as far as can be told.", err=True)
        click.echo(f"{what}. What is sent is real and may trade, and the session's numbers restart (141=Y).", err=True)
        click.confirm("Go on?", abort=True, err=True)


def meet_with_consent(
    target: "Target", what: str, given: dict[str, Any], other_comp_ids: Iterable[tuple[str, str]] = ()
) -> "Counterparty":
    """Learn where orders would go. `what` is all that would be sent to a venue that is not ours."""
    from gateway.certify.counterparty import meet

    if not target.address.is_loopback:  # even a Logon may do harm there
        _confirm(target, what, given)
    venues = [meet(target)]
    for sender, its in other_comp_ids if venues[0].is_gateway else ():
        with suppress(InputError):  # they may be wrong on purpose
            venues.append(meet(replace(target, sender=sender, target=its)))
    if any(venue.is_remote for venue in venues) and not given["allow_remote"]:
        raise InputError(f"{target.address} is a gateway whose exchange is {_IF_YOU_MEAN_IT}")
    if target.address.is_loopback and not all(venue.is_simulator for venue in venues):
        _confirm(target, what, given)
    return venues[0]
