"""The `--sensitivities` option, and its refusal."""

from typing import TYPE_CHECKING, Annotated

import typer

from bates_cli.errors import InputError
from bates_cli.files import display_name

if TYPE_CHECKING:
    from bates_cli.config.root import Config

Sensitivities = Annotated[
    bool,
    typer.Option("--sensitivities", help="Add the derivative in each model parameter, vanna and volga."),
]


def require_sensitivities(config: "Config", source: str) -> None:
    """Refuse a method that cannot give them, or cannot price the config. It loads no engine."""
    from bates_cli.registry import refusals

    if problems := refusals(config, sensitivities=True):
        raise InputError(*problems).within(display_name(source))
