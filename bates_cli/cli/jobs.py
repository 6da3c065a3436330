"""The commands whose work can be split, kept and resumed: `batch`, `sweep` and `report`."""

import signal
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from bates_cli import limits
from bates_cli.cli import arguments
from bates_cli.cli.arguments import Format
from bates_cli.cli.shell import command_line
from bates_cli.cli.steps import drawing, finish, hints, one_standard_input, read_config
from bates_cli.cli.streams import write
from bates_cli.errors import InputError, Stopped
from bates_cli.files import check_distinct, display_name
from bates_cli.report.terminal import progress_bar, say, tell
from bates_cli.runtime import Runtime, granted_cpus

if TYPE_CHECKING:
    from bates_cli.jobs.job import Job
    from bates_cli.jobs.running import Placement

Values = Annotated[
    str | None, typer.Option(metavar="A,B,...", help="Values to sweep, in place of the config's.")
]
Jobs = Annotated[
    int, typer.Option(min=1, max=limits.THREADS, metavar="N", help="Processes that share the threads.")
]
Out = Annotated[
    str | None, typer.Option(metavar="RESULTS.jsonl", help="Keep each result here as it is finished.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Do what is missing from the --out file.")]
Part = Annotated[str | None, typer.Option(metavar="I/N", help="Do part I of N, from 0.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Check the inputs and print their fingerprint; price nothing.")
]
Fingerprint = Annotated[
    str | None, typer.Option(metavar="HEX", help="Refuse any inputs but those with this fingerprint.")
]


def batch(
    source: arguments.ConfigFile,
    book: Annotated[str, typer.Argument(metavar="BOOK", help="A CSV, TSV or xlsx table of positions.")],
    greeks: arguments.Greeks = False,
    out: Out = None,
    resume: Resume = False,
    shard: Part = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
    fingerprint: Fingerprint = None,
    decimal: arguments.Decimal = None,
    dates: arguments.Dates = None,
    encoding: arguments.Encoding = None,
    sheet: arguments.Worksheet = None,
    output: arguments.OutputFormat = Format.TABLE,
    assignments: arguments.Assignments = None,
    threads: arguments.Threads = None,
) -> None:
    """Price a book: a row for each position, whose columns override the config."""
    one_standard_input(source, book)
    config = read_config(source, assignments)
    placement = _placement(out, resume, shard, jobs, scheduler, threads, fingerprint, [source, book])

    from bates_cli.books import pricing as study

    job = partial(study.job, config, book, greeks, hints(decimal, dates, encoding, sheet))
    if dry_run:
        _dry_run(job(), placement, output)
    rows, size = _run("Pricing", job, placement, threads)
    _present("batch", rows, size, greeks, output)


def sweep(
    source: arguments.ConfigFile,
    dy: Values = None,
    steps: Values = None,
    paths: Values = None,
    plot: arguments.PlotFile = None,
    out: Out = None,
    resume: Resume = False,
    shard: Part = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
    fingerprint: Fingerprint = None,
    output: arguments.OutputFormat = Format.TABLE,
    assignments: arguments.Assignments = None,
    threads: arguments.Threads = None,
) -> None:
    """Price over a grid of settings, with convergence ratios and extrapolated prices."""
    from bates_cli.config.overrides import parse_value

    flags = {
        f"sweep.{key}": [parse_value(word) for word in text.split(",") if word.strip()]
        for key, text in {"dy": dy, "steps": steps, "paths": paths}.items()
        if text is not None
    }
    config = read_config(source, assignments, flags)
    placement = _placement(
        out, resume, shard, jobs, scheduler, threads, fingerprint, [source, *filter(None, [plot])]
    )
    drawing(plot, lambda _: None)

    from bates_cli.studies import sweep as study

    def job() -> "Job":
        try:
            return study.job(config)
        except InputError as error:
            raise error.within(display_name(source)) from None

    if dry_run:
        _dry_run(job(), placement, output)
    rows, size = _run("Sweeping", job, placement, threads)
    _present("sweep", rows, size, False, output, plot)


def report(
    sources: Annotated[list[str], typer.Argument(metavar="RESULTS.jsonl...", help="Files that --out wrote.")],
    plot: arguments.PlotFile = None,
    fingerprint: Fingerprint = None,
    output: arguments.OutputFormat = Format.TABLE,
) -> None:
    """Merge saved results, and show them as the command that made them would."""
    from bates_cli.jobs.merging import merge

    merged = merge(sources, fingerprint)
    if plot is not None and merged.header.command != "sweep":
        raise InputError("--plot: draws the results of a sweep, and these are a book's; remove it")
    for warning in merged.warnings:
        say("warning", warning)
    _present(
        merged.header.command,
        merged.rows,
        merged.header.rows,
        merged.header.greeks,
        output,
        plot,
        merged.gaps,
    )


def _placement(
    out: str | None,
    resume: bool,
    shard: str | None,
    jobs: int,
    scheduler: str | None,
    threads: int | None,
    fingerprint: str | None,
    inputs: list[str],
) -> "Placement":
    from bates_cli.jobs.job import Shard
    from bates_cli.jobs.running import Placement

    if resume and out is None:
        raise InputError("--resume: needs the file to go on with; add --out RESULTS.jsonl")
    if scheduler is not None and jobs > 1:
        raise InputError("--jobs: with --scheduler, the cluster's workers do the work; remove one of the two")
    if out == "-":
        raise InputError("--out -: results are kept in a file; name one, or use --format json")
    if out is not None:
        check_distinct(Path(out), inputs)
    if jobs > (cpus := threads or granted_cpus()) and jobs > granted_cpus():
        say(
            "warning",
            f"--jobs {jobs}: running {(jobs := max(cpus, granted_cpus()))}, one for each CPU granted",
        )
    path = None if out is None else Path(out)
    return Placement(jobs, scheduler, Shard.parse(shard), path, resume, partial(say, "warning"), fingerprint)


def _dry_run(job: "Job", placement: "Placement", output: Format) -> NoReturn:
    """Describe the whole job, whatever the shard. It exits 1 if some rows are bound to fail."""
    from bates_cli.jobs import running
    from bates_cli.report import machine, prices

    for note in job.notes:
        say("warning", note)
    running.check(job, placement)
    failures = [row for task in job.tasks for row in task.known_failures()]
    facts = {
        "fingerprint": job.fingerprint,
        "rows": job.size,
        "failing_rows": len(failures),
        "tasks": len(job.tasks),
    }
    if output is Format.TABLE:
        write(f"{name}: {value}\n" for name, value in facts.items())
    else:
        write(machine.as_json(facts) if output is Format.JSON else machine.as_csv([facts]))
    prices.report_problems(failures)
    raise typer.Exit(1 if failures else 0)


def _terminate(_number: int, _frame: object) -> None:
    raise KeyboardInterrupt(signal.SIGTERM)


def _run(
    title: str, plan: Callable[[], "Job"], placement: "Placement", threads: int | None
) -> tuple[Sequence[Any], int]:
    """The shard's rows, and how many the whole job has."""
    from bates_cli.jobs import running

    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        job = plan()
        for note in job.notes:
            say("warning", note)
        with progress_bar(title) as progress:
            return running.run(job, placement, Runtime(threads or granted_cpus(), progress)), job.size
    except (KeyboardInterrupt, Stopped) as reason:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if isinstance(reason, Stopped):
            say("error", str(reason))
        if placement.out is None:
            tell("Stopped. With --out FILE, finished rows are kept and --resume goes on from them.")
        else:
            again = command_line(["bates", *sys.argv[1:], *([] if placement.resume else ["--resume"])])
            tell(f"Stopped. Finished rows are kept in {placement.out}. To go on: {again}")
        raise typer.Exit(
            1 if isinstance(reason, Stopped) else 128 + (*reason.args, signal.SIGINT)[0]
        ) from None
    finally:
        signal.signal(signal.SIGTERM, before)


def _present(
    command: str,
    rows: Sequence[Any],
    size: int,
    greeks: bool,
    output: Format,
    plot: str | None = None,
    gaps: list[str] | None = None,
) -> None:
    if command == "batch":
        from bates_cli.books.totals import totals
        from bates_cli.report.book import show

        summary = totals(rows, len(rows) == size, greeks)
        if summary["partial"] and output is not Format.TABLE:
            say(
                "warning",
                f"the total is partial: {sum(row.value is not None for row in rows):,} of {size:,} "
                "positions are priced",
            )
        finish(
            rows, output, lambda: show(rows, summary, size), greeks=greeks, summary=summary, errors=gaps or ()
        )
    else:
        from bates_cli.report.studies import show_sweep
        from bates_cli.studies.sweep import with_convergence

        rows = with_convergence(rows)
        draw = drawing(plot, lambda plots: plots.convergence(rows))
        finish(rows, output, lambda: show_sweep(rows), draw, errors=gaps or ())
