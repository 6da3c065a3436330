"""The `smile` command."""

from pathlib import Path

import typer

from bates_cli.cli.arguments import Assignments, ConfigFile, Format, OutputFormat, PlotFile, Threads
from bates_cli.cli.inputs import read_config
from bates_cli.cli.output import print_results
from bates_cli.cli.progress import working
from bates_cli.report.plots.saving import check_plot_file, save

EXAMPLE = "bates smile configs/paper/smile_strike.toml --plot smile.png"


def smile(
    source: ConfigFile,
    plot: PlotFile = None,
    output: OutputFormat = Format.TABLE,
    assignments: Assignments = None,
    threads: Threads = None,
) -> None:
    """Show the implied volatilities of a config's prices.

    There is one for each spot, maturity, strike and method. With early exercise, it is the
    constant volatility that gives the same price under the same rates and dividends.
    """
    config = read_config(source, assignments)
    methods = len(config.method)
    check_plot_file(plot)

    from bates_cli.report.smile import show
    from bates_cli.studies import smile as study

    with working("Pricing", source, threads) as runtime:
        rows = study.smile(config, runtime)
    exit_code = print_results(rows, output, lambda: show(rows, methods))
    if plot is not None:
        from bates_cli.report.plots.smile import smile_figure

        save(smile_figure(rows, methods), Path(plot))
    raise typer.Exit(exit_code)
