"""The `price` command."""

from pathlib import Path
from typing import Annotated

import typer

from bates_cli.cli.arguments import Assignments, ConfigFile, Format, Greeks, OutputFormat, Threads
from bates_cli.cli.inputs import read_config, require_support
from bates_cli.cli.output import print_results
from bates_cli.cli.progress import working
from bates_cli.errors import InputError
from bates_cli.report.plots.saving import check_plot_file, save

EXAMPLE = "bates price configs/bates_american.toml --set contract.type=put"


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
    """Price the options in a config.

    Every spot, maturity and strike is priced by each of the config's methods.
    """
    config = read_config(source, assignments)
    require_support(config, source)
    if plot is not None and config.contract.style == "european":
        raise InputError("--plot: a European has no exercise boundary; for its smile, use bates smile --plot")
    check_plot_file(plot)

    from bates_cli import dispatch
    from bates_cli.report import prices

    with working("Pricing", source, threads) as runtime:
        results = dispatch.price(config, runtime, greeks)
    exit_code = print_results(results, output, lambda: prices.show(results, len(config.method)), greeks)
    if plot is not None:
        from bates_cli.report.plots.boundary import boundary_figure
        from bates_cli.studies.boundary import exercise

        with working("Finding the boundary", source, threads) as runtime:
            figure = boundary_figure(exercise(config, runtime))
        save(figure, Path(plot))
    raise typer.Exit(exit_code)
