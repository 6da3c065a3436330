"""The Typer app. A command imports what it needs when it runs, so that `--help` and `check` start quickly."""

from collections.abc import Callable
from textwrap import indent
from typing import Annotated

import typer

from bates_cli.cli import batch, calibrate, check, init, price, quotes, report, risk, smile, stability, sweep
from bates_cli.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _version(asked: bool) -> None:
    if asked:
        print(f"bates {__version__}")
        raise typer.Exit


@app.callback()
def bates(
    _: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Price European, American and Bermudan options under the Bates model."""


def _register(command: Callable[..., None], example: str) -> None:
    """The first line of the command's docstring is its line in `bates --help`."""
    summary, _, _ = (command.__doc__ or "").partition("\n")
    # Click cuts short a summary that it is not given, and refills a paragraph that does not begin with \b.
    app.command(short_help=summary, epilog=f"\b\nExample:\n{indent(example, '  ')}")(command)


_register(price.price, price.EXAMPLE)
_register(sweep.sweep, sweep.EXAMPLE)
_register(smile.smile, smile.EXAMPLE)
_register(stability.stability, stability.EXAMPLE)
_register(quotes.quotes, quotes.EXAMPLE)
_register(calibrate.calibrate, calibrate.EXAMPLE)
_register(batch.batch, batch.EXAMPLE)
_register(risk.risk, risk.EXAMPLE)
_register(report.report, report.EXAMPLE)
_register(check.check, check.EXAMPLE)
_register(init.init, init.EXAMPLE)
