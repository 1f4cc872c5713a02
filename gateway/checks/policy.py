"""The configuration's choices for when the rule book or the prices fall short, such as for an unknown symbol."""

from typing import Annotated, Literal

from gateway.inputs.yamlfile import AnyCase, Model


class Policy(Model):
    unknown_symbol: Annotated[Literal["reject", "forward"], AnyCase] = "reject"
    no_reference: Annotated[Literal["reject", "forward"], AnyCase] = "reject"
    tunnel_sides: Annotated[Literal["aggressive", "both"], AnyCase] = "aggressive"
