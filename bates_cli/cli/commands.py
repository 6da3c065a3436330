"""The commands. Each imports what it needs when it runs, so that `--help` and `check` start quickly."""

from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import typer

from bates_cli.cli import jobs, studies
from bates_cli.cli.arguments import Assignments, ConfigFile, Format, Greeks, OutputFormat, Threads
from bates_cli.cli.calibrate import calibrate
from bates_cli.cli.shell import command_line
from bates_cli.cli.steps import drawing, finish, read_config, require_support, working
from bates_cli.cli.streams import write
from bates_cli.errors import InputError
from bates_cli.files import replacing
from bates_cli.report.terminal import say, tell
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


@app.command()
def price(
    source: ConfigFile,
    greeks: Greeks = False,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Draw the exercise boundary: .png, .svg or .pdf.")
    ] = None,
    output: OutputFormat = Format.TABLE,
    assignments: Assignments = None,
    threads: Threads = None,
) -> None:
    """Price every spot, maturity and strike of a config, by each of its methods."""
    config = read_config(source, assignments)
    require_support(config, source)
    if plot is not None and config.contract.style == "european":
        raise InputError("--plot: a European has no exercise boundary; for its smile, use bates smile --plot")

    def figure(plots: ModuleType) -> Any:
        from bates_cli.studies.boundary import exercise

        with working("Finding the boundary", source, threads) as runtime:
            return plots.boundary(exercise(config, runtime))

    draw = drawing(plot, figure)

    from bates_cli import dispatch
    from bates_cli.report import prices

    with working("Pricing", source, threads) as runtime:
        results = dispatch.price(config, runtime, greeks)
    finish(results, output, lambda: prices.show(results, len(config.method)), draw, greeks)


for study in (jobs.sweep, studies.smile, studies.stability, calibrate, jobs.batch, jobs.report):
    app.command()(study)


@app.command()
def check(source: ConfigFile, assignments: Assignments = None) -> None:
    """Validate a config, and print it with its fixed defaults filled in."""
    import tomli_w

    from bates_cli.config.advice import advice

    config = read_config(source, assignments)
    require_support(config, source)
    write(tomli_w.dumps(config.document()))
    for warning in advice(config):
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
        write(starter)
        return
    with replacing(Path(file), overwrite=force) as scratch:
        scratch.write_text(starter, encoding="utf-8")
    tell(f"Wrote {file}. Price it with: {command_line(['bates', 'price', file])}")
