"""The commands that put many prices together."""

from bates_cli.cli.arguments import Assignments, ConfigFile, Format, OutputFormat, PlotFile, Threads
from bates_cli.cli.steps import drawing, finish, read_config, working
from bates_cli.cli.streams import write


def smile(
    source: ConfigFile,
    plot: PlotFile = None,
    output: OutputFormat = Format.TABLE,
    assignments: Assignments = None,
    threads: Threads = None,
) -> None:
    """Black implied volatilities over the config's strikes and maturities."""
    config = read_config(source, assignments)
    methods = len(config.method)
    draw = drawing(plot, lambda plots: plots.smile(rows, methods))

    from bates_cli.report import prices
    from bates_cli.report.studies import volatility_cell
    from bates_cli.studies import smile as study

    with working("Pricing", source, threads) as runtime:
        rows = study.smile(config, runtime)
    finish(rows, output, lambda: prices.show(rows, methods, volatility_cell, "Implied volatility: "), draw)


def stability(
    source: ConfigFile,
    output: OutputFormat = Format.TABLE,
    assignments: Assignments = None,
    threads: Threads = None,
) -> None:
    """The paper's stability bound for HTFD, beside the growth observed."""
    config = read_config(source, assignments)

    from bates_cli.report import machine
    from bates_cli.report.studies import meaning, show_stability
    from bates_cli.studies import stability as study

    with working("Stepping", source, threads) as runtime:
        found = study.stability(config, runtime)
    if output is Format.TABLE:
        show_stability(found)
    else:
        record = vars(found) | {"meaning": meaning(found)}
        record["cash_dividends"] = record.pop("cash_dividends")  # last, so that no CSV column moves
        write(machine.as_json(record) if output is Format.JSON else machine.as_csv([record]))
