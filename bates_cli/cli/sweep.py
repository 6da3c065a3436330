"""The `sweep` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bates_cli.cli import arguments, resumable
from bates_cli.cli.arguments import Format
from bates_cli.cli.inputs import read_config
from bates_cli.cli.output import print_results
from bates_cli.errors import InputError
from bates_cli.files import display_name
from bates_cli.report.plots.saving import check_plot_file, save

if TYPE_CHECKING:
    from bates_cli.jobs.job import Job

EXAMPLE = "bates sweep configs/bates_american.toml --steps 25,50,100"

Values = Annotated[
    str | None, typer.Option(metavar="A,B,...", help="Values to sweep, in place of the config's.")
]


def sweep(
    source: arguments.ConfigFile,
    dy: Values = None,
    steps: Values = None,
    paths: Values = None,
    plot: arguments.PlotFile = None,
    out: arguments.ResultsFile = None,
    resume: arguments.Resume = False,
    shard: arguments.Shard = None,
    jobs: arguments.Processes = 1,
    scheduler: arguments.Scheduler = None,
    dry_run: arguments.DryRun = False,
    fingerprint: arguments.Fingerprint = None,
    output: arguments.OutputFormat = Format.TABLE,
    assignments: arguments.Assignments = None,
    threads: arguments.Threads = None,
) -> None:
    """Show how prices converge as a method's settings are refined.

    Each combination of the swept values is priced, with convergence ratios and extrapolated prices.
    """
    from bates_cli.config.overrides import parse_value

    flags = {
        f"sweep.{key}": [parse_value(word) for word in text.split(",") if word.strip()]
        for key, text in {"dy": dy, "steps": steps, "paths": paths}.items()
        if text is not None
    }
    config = read_config(source, assignments, flags)
    placement = resumable.placement(
        out=out,
        resume=resume,
        shard=shard,
        processes=jobs,
        scheduler=scheduler,
        threads=threads,
        fingerprint=fingerprint,
        other_files=[source, plot] if plot else [source],
    )
    check_plot_file(plot)

    from bates_cli.studies import sweep as study

    def make_job() -> "Job":
        try:
            return study.job(config)
        except InputError as error:
            raise error.within(display_name(source)) from None

    if dry_run:
        raise typer.Exit(resumable.dry_run(make_job(), placement, output))
    rows, _ = resumable.run("Sweeping", make_job, placement, threads)
    raise typer.Exit(print_sweep(rows, output, plot))


def print_sweep(rows: Sequence[Any], output: Format, plot: str | None, gaps: Sequence[str] = ()) -> int:
    """Print the rows with their convergence, draw it if asked, and return the exit code."""
    from bates_cli.report.sweep import show
    from bates_cli.studies.sweep import with_convergence

    rows = with_convergence(rows)
    exit_code = print_results(rows, output, lambda: show(rows), errors=gaps)
    if plot is not None:
        from bates_cli.report.plots.convergence import convergence_figure

        save(convergence_figure(rows), Path(plot))
    return exit_code
