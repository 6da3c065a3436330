"""The `calibrate` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bates_cli.cli import arguments
from bates_cli.cli.arguments import Format
from bates_cli.cli.inputs import hints, one_standard_input, read_config
from bates_cli.cli.shell import command_line
from bates_cli.cli.streams import write
from bates_cli.files import check_writable, replacing
from bates_cli.report.plots.saving import check_plot_file, save
from bates_cli.report.terminal import progress_bar, say, tell
from bates_cli.runtime import Runtime, granted_cpus

if TYPE_CHECKING:
    from bates_cli.calibration.fit import Fit
    from bates_cli.config.root import Config

EXAMPLE = "bates calibrate configs/calibration_start.toml configs/quotes.csv"


def calibrate(
    source: arguments.ConfigFile,
    quotes: Annotated[
        str, typer.Argument(metavar="QUOTES", help="A CSV, TSV or xlsx sheet of European quotes.")
    ],
    out: Annotated[str | None, typer.Option(metavar="FITTED.toml", help="Write the fitted config.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the --out file if it exists.")] = False,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME,...", help="Hold parameters at the config's values.")
    ] = None,
    starts: Annotated[int | None, typer.Option(metavar="N", help="How many starting points to try.")] = None,
    plot: arguments.PlotFile = None,
    decimal: arguments.Decimal = None,
    dates: arguments.Dates = None,
    encoding: arguments.Encoding = None,
    sheet: arguments.Worksheet = None,
    output: arguments.OutputFormat = Format.TABLE,
    assignments: arguments.Assignments = None,
    threads: arguments.Threads = None,
) -> None:
    """Fit a config's model to European option quotes.

    The quotes may be implied volatilities or prices.
    """
    one_standard_input(source, quotes)
    config = _with_flags(read_config(source, assignments, contract_optional=True), fix, starts)
    if out is not None:
        check_writable(Path(out), force, inputs=[source, quotes, plot] if plot else [source, quotes])
    check_plot_file(plot)

    from bates_cli.calibration import fit as fitting

    with progress_bar("Fitting") as progress:
        runtime = Runtime(threads or granted_cpus(), progress)
        fit = fitting.calibrate(config, quotes, runtime, hints(decimal, dates, encoding, sheet))
    if out is not None:
        _write_config(fit, Path(out), force)
    _print_fit(fit, output)
    if out is not None:
        tell(f"Wrote {out}. Price it with: {command_line(['bates', 'price', out])}")
    if plot is not None:
        from bates_cli.report.plots.fit import fit_figure

        save(fit_figure(fit), Path(plot))


def _with_flags(config: "Config", fix: list[str] | None, starts: int | None) -> "Config":
    """`--fix` adds to the parameters that the config holds."""
    from bates_cli.config.reading import load

    overrides: dict[str, Any] = {}
    if fix:
        already_fixed = config.calibration.fixed if config.calibration else ()
        overrides["calibration.fixed"] = [*already_fixed, *" ".join(fix).replace(",", " ").split()]
    if starts is not None:
        overrides["calibration.starts"] = starts
    return load(config.document(), overrides)


def _write_config(fit: "Fit", path: Path, overwrite: bool) -> None:
    import tomli_w

    misfit = f"sse_vol_points = {fit.sse_vol_points:.6g}"
    note = f"# Fitted by bates calibrate to {len(fit.quotes)} quotes: {misfit}\n"
    with replacing(path, overwrite) as scratch:
        scratch.write_text(note + tomli_w.dumps(fit.config.document()), encoding="utf-8")


def _print_fit(fit: "Fit", output: Format) -> None:
    from bates_cli.report import machine
    from bates_cli.report.fit import show

    if output is Format.TABLE:
        show(fit)
    else:
        record = fit.record()
        write(machine.as_json(record) if output is Format.JSON else machine.as_csv(record["quotes"]))
    for warning in fit.warnings:
        say("warning", warning)
