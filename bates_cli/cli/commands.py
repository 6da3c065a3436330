"""The commands. Each imports what it needs when it runs, so that `--help` and `check` start quickly."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bates_cli import __version__
from bates_cli.cli.options import Assignments, ConfigFile, Format, OutputFormat, Threads
from bates_cli.errors import InputError
from bates_cli.files import display_name, replacing
from bates_cli.report.terminal import printable, progress_bar, say
from bates_cli.runtime import Runtime, granted_cpus

if TYPE_CHECKING:
    from bates_cli.config.root import Config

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


@app.command()
def price(
    source: ConfigFile,
    output: OutputFormat = Format.TABLE,
    assignments: Assignments = None,
    threads: Threads = None,
) -> None:
    """Price every spot, maturity and strike of a config, by each of its methods."""
    config = _load(source, assignments)

    from bates_cli import dispatch
    from bates_cli.report import machine, table

    with progress_bar("Pricing") as progress:
        try:
            results = dispatch.price(config, Runtime(threads or granted_cpus(), progress))
        except InputError as error:
            raise error.within(display_name(source)) from None
    if output is Format.TABLE:
        table.show(results, len(config.method))
    else:
        _write(machine.as_json(results) if output is Format.JSON else machine.as_csv(results))
    table.report_problems(results)
    raise typer.Exit(1 if any(row.error for row in results) else 0)


@app.command()
def check(source: ConfigFile, assignments: Assignments = None) -> None:
    """Validate a config, and print it with its fixed defaults filled in."""
    import tomli_w

    from bates_cli.config.advice import advice

    config = _load(source, assignments)
    _write(tomli_w.dumps(config.document()))
    for warning in advice(config.model):
        say("warning", warning)


@app.command()
def init(
    file: Annotated[
        str, typer.Argument(metavar="[FILE]", help="Where to write, or - to print.")
    ] = "bates.toml",
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a commented starter config."""
    from importlib.resources import files

    starter = (files("bates_cli") / "config" / "starter.toml").read_text(encoding="utf-8")
    if file == "-":
        _write(starter)
        return
    with replacing(Path(file), overwrite=force) as scratch:
        scratch.write_text(starter, encoding="utf-8")
    print(printable(f"Wrote {file}. Price it with: bates price {shlex.quote(file)}"), file=sys.stderr)


def _load(source: str, assignments: list[str] | None) -> "Config":
    from bates_cli.config.overrides import parse_assignment
    from bates_cli.config.reading import load
    from bates_cli.config.support import refusals

    config = load(source, dict(map(parse_assignment, assignments or ())))
    if problems := refusals(config):
        raise InputError(*problems).within(display_name(source))
    return config


def _write(text: str) -> None:
    """Output for programs is UTF-8, whatever the locale."""
    sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    sys.stdout.buffer.flush()
