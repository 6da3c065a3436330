"""The `calibrate` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bates_cli.cli import arguments
from bates_cli.cli.arguments import Format
from bates_cli.cli.shell import command_line
from bates_cli.cli.steps import drawing, hints, one_standard_input, read_config
from bates_cli.cli.streams import write
from bates_cli.files import check_writable, replacing
from bates_cli.report.terminal import progress_bar, say, tell
from bates_cli.runtime import Runtime, granted_cpus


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
    """Fit the config's model to European implied volatilities or prices."""
    from bates_cli.config.reading import load

    one_standard_input(source, quotes)
    config = read_config(source, assignments, contract_optional=True)
    held = [
        *(config.calibration.fixed if config.calibration else ()),
        *",".join(fix or ()).replace(",", " ").split(),
    ]
    flags: dict[str, Any] = {"calibration.fixed": held} if fix else {}
    config = load(config.document(), flags | ({} if starts is None else {"calibration.starts": starts}))
    if out is not None:
        check_writable(Path(out), force, inputs=(source, quotes, *filter(None, [plot])))
    draw = drawing(plot, lambda plots: plots.fit(fit))

    import tomli_w

    from bates_cli.calibration import fit as study
    from bates_cli.report import machine
    from bates_cli.report.fit import show

    with progress_bar("Fitting") as progress:
        runtime = Runtime(threads or granted_cpus(), progress)
        fit = study.calibrate(config, quotes, runtime, hints(decimal, dates, encoding, sheet))
    if out is not None:
        with replacing(Path(out), overwrite=force) as scratch:
            note = (
                f"# Fitted by bates calibrate to {len(fit.quotes)} quotes: sse_vol_points = "
                f"{fit.sse_vol_points:.6g}\n"
            )
            scratch.write_text(note + tomli_w.dumps(fit.config.document()), encoding="utf-8")
    if output is Format.TABLE:
        show(fit)
    else:
        record = fit.record()
        write(machine.as_json(record) if output is Format.JSON else machine.as_csv(record["quotes"]))
    for warning in fit.warnings:
        say("warning", warning)
    if out is not None:
        tell(f"Wrote {out}. Price it with: {command_line(['bates', 'price', out])}")
    if draw:
        draw()
