"""Running a job that can be split, kept and resumed, as `batch` and `sweep` do."""

import signal
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bates_cli.cli.arguments import Format
from bates_cli.cli.output import print_record
from bates_cli.cli.shell import command_line, exit_code_for
from bates_cli.cli.streams import write
from bates_cli.errors import InputError, Stopped
from bates_cli.files import check_distinct
from bates_cli.report.terminal import progress_bar, say, tell
from bates_cli.runtime import Runtime, granted_cpus

if TYPE_CHECKING:
    from bates_cli.jobs.job import Job
    from bates_cli.jobs.running import Placement


def placement(
    *,
    out: str | None,
    resume: bool,
    shard: str | None,
    processes: int,
    scheduler: str | None,
    threads: int | None,
    fingerprint: str | None,
    other_files: list[str],
) -> "Placement":
    """Where the flags say to run the job and keep its results. `--out` may name none of `other_files`."""
    from bates_cli.jobs.job import Shard
    from bates_cli.jobs.running import Placement

    if resume and out is None:
        raise InputError("--resume: needs the file to go on with; add --out RESULTS.jsonl")
    if scheduler is not None and processes > 1:
        raise InputError("--jobs: with --scheduler, the cluster's workers do the work; remove one of the two")
    if out == "-":
        raise InputError("--out -: results are kept in a file; name one, or use --format json")
    if out is not None:
        check_distinct(Path(out), other_files)
    most_processes = max(threads or 1, granted_cpus())
    if processes > most_processes:
        say("warning", f"--jobs {processes}: running {most_processes}, one for each CPU granted")
    return Placement(
        processes=min(processes, most_processes),
        scheduler=scheduler,
        shard=Shard.parse(shard),
        out=None if out is None else Path(out),
        resume=resume,
        notify=partial(say, "warning"),
        fingerprint=fingerprint,
    )


def dry_run(job: "Job", placement: "Placement", output: Format) -> int:
    """Describe the whole job, whatever the shard. Returns the exit code: 1 if some rows must fail."""
    from bates_cli.jobs import running
    from bates_cli.report.problems import report_problems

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
        print_record(facts, output)
    report_problems(failures)
    return 1 if failures else 0


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which stops a run as Ctrl-C does."""


def _terminate(_number: int, _frame: object) -> None:
    raise _Terminated


def run(
    title: str, make_job: Callable[[], "Job"], placement: "Placement", threads: int | None
) -> tuple[Sequence[Any], int]:
    """The shard's rows, and how many the whole job has."""
    from bates_cli.jobs import running

    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        job = make_job()
        for note in job.notes:
            say("warning", note)
        with progress_bar(title) as progress:
            return running.run(job, placement, Runtime(threads or granted_cpus(), progress)), job.size
    except (KeyboardInterrupt, Stopped) as reason:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if isinstance(reason, Stopped):
            say("error", str(reason))
        _offer_resume(placement)
        raise typer.Exit(_exit_code(reason)) from None
    finally:
        signal.signal(signal.SIGTERM, before)


def _offer_resume(placement: "Placement") -> None:
    if placement.out is None:
        tell("Stopped. With --out FILE, finished rows are kept and --resume goes on from them.")
        return
    words = ["bates", *sys.argv[1:]]
    if not placement.resume:
        words.append("--resume")
    tell(f"Stopped. Finished rows are kept in {placement.out}. To go on: {command_line(words)}")


def _exit_code(reason: BaseException) -> int:
    if isinstance(reason, Stopped):
        return 1
    return exit_code_for(signal.SIGTERM if isinstance(reason, _Terminated) else signal.SIGINT)
