"""The calls that a session makes to whatever it serves."""

from typing import TYPE_CHECKING

from mypy_extensions import mypyc_attr

from gateway.fix.connection import Cause
from gateway.fix.message import Message
from gateway.fix.store import Held, Sent

if TYPE_CHECKING:
    from gateway.fix.session import Session


@mypyc_attr(allow_interpreted_subclasses=True)
class Application:
    """The defaults suit a session that stands alone."""

    def on_message(self, session: "Session", message: Message, number: int) -> None:
        """An application message or a Reject, once and in sequence."""

    def on_logon_request(self, session: "Session", logon: Message) -> None:
        """Answer now or later, with `accept` or `logout`. Nothing has changed yet."""
        session.accept()

    def on_logon(self, session: "Session") -> None:
        """The session is up."""

    def on_logout_request(self, session: "Session", text: str) -> None:
        """Answer now or soon, with `logout`."""
        session.logout()

    def on_disconnect(self, session: "Session", cause: Cause, detail: str) -> None:
        """The connection has ended, or could not be made."""

    def on_congestion(self, session: "Session", congested: bool) -> None:
        """The peer has fallen behind in reading, or caught up."""

    def on_reset(self, session: "Session") -> list[Held]:
        """The numbers are about to restart. Return all that is to be sent afterwards."""
        return list(session.store.held)

    def may_resend(self, session: "Session", sent: Sent, message: Message, lost: bool) -> bool:
        """False has the message gap-filled. `lost`: the peer has shown that it never processed it."""
        return True
