"""What to do where the rule book or the prices fall short."""

from typing import Annotated, Literal

from gateway.inputs.yamlfile import AnyCase, Model


class Policy(Model):
    unknown_symbol: Annotated[Literal["reject", "forward"], AnyCase] = "reject"
    no_reference: Annotated[Literal["reject", "forward"], AnyCase] = "reject"
    tunnel_sides: Annotated[Literal["aggressive", "both"], AnyCase] = "aggressive"
