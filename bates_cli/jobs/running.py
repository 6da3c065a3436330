"""A job from start to end: which tasks are left, where they run, and keeping what they give."""

import os
import secrets
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from bates_cli.errors import InputError
from bates_cli.jobs import cluster, local, results_file
from bates_cli.jobs.job import Job, Shard, Task
from bates_cli.jobs.merging import read_saved
from bates_cli.jobs.results_file import FORMAT, Header, Writer
from bates_cli.jobs.store import RowStore
from bates_cli.result import OUT_OF_MEMORY, WORKER_LOST, Result
from bates_cli.runtime import Runtime
from bates_cli.version import __version__

_PASSING = (OUT_OF_MEMORY, WORKER_LOST)  # failures that another try may not meet, and so are not kept
_ROWS_A_WRITE = 2000


def _unheard(_message: str) -> None:
    """Warnings that nobody follows."""


@dataclass(frozen=True)
class Placement:
    processes: int = 1
    scheduler: str | None = None
    shard: Shard = field(default_factory=Shard)
    out: Path | None = None
    resume: bool = False
    notify: Callable[[str], None] = _unheard
    fingerprint: str | None = None
    """The one that the job must have, where its inputs were checked earlier."""


def check(job: Job, placement: Placement) -> None:
    """Refuse what `run` would refuse, without pricing, writing or reaching a cluster."""
    _check_job(job, placement)
    if (path := placement.out) is None:
        return
    if not os.path.exists(path):
        if not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
            raise InputError(f"{path}: its folder is missing or cannot be written; choose another path")
    elif not (os.path.isfile(path) and os.access(path, os.W_OK)):
        raise InputError(f"{path}: is not an ordinary file that can be written; name one")
    elif not placement.resume:
        raise InputError(f"{path}: already exists; pass --resume to go on with it, or choose another name")
    elif header := read_saved(str(path)).header:
        _check_header(path, header, job.fingerprint, placement.shard)


def run(job: Job, placement: Placement, runtime: Runtime) -> Sequence[Result]:
    """The rows of the placement's shard, in order."""
    _check_job(job, placement)
    tasks, notify = placement.shard.of(job), placement.notify
    seed = secrets.randbits(32) if job.unseeded else None
    rows = RowStore()
    with ExitStack() as stack:
        client = (
            None
            if placement.scheduler is None
            else stack.enter_context(cluster.connected(placement.scheduler))
        )
        writer = None
        if placement.out is not None:
            writer = stack.enter_context(results_file.opened(placement.out, placement.resume))
            seed = _begin(writer, job, tasks, seed, placement)
            rows = writer.saved.rows

        def keep(task: Task, results: list[Result]) -> None:
            made = zip(task.rows, task.finish(results), strict=True)
            missing = ((place, row) for place, row in made if place not in rows)
            while new := list(islice(missing, _ROWS_A_WRITE)):
                if writer:
                    writer.add((place, row) for place, row in new if not (row.error or "").endswith(_PASSING))
                for place, row in new:
                    rows[place] = row

        left = [task for task in tasks if not all(place in rows for place in task.rows)]
        for task in left:
            if task.work is None:
                keep(task, [])
        left, works = (
            [task for task in left if task.work],
            [task.work.seeded(seed) for task in left if task.work],
        )
        finished = (
            cluster.run(works, client, runtime, notify)
            if client
            else local.run(works, placement.processes, runtime)
        )
        for i, results in stack.enter_context(closing(finished)):
            keep(left[i], results)
    return rows.in_order()


def _check_job(job: Job, placement: Placement) -> None:
    if placement.fingerprint is not None and placement.fingerprint != job.fingerprint:
        raise InputError(
            "--fingerprint: the config, book or flags have changed since it was taken; restore them, "
            "or start a new run"
        )
    if job.unseeded and placement.shard.count > 1:
        raise InputError(
            "--shard: every shard of a simulation needs the same seed; add method.seed, as in "
            "--set method.seed=1"
        )


def _check_header(path: Path, header: Header, fingerprint: str, shard: Shard) -> None:
    if header.fingerprint != fingerprint:
        raise InputError(
            f"{path}: holds results from other inputs; restore the config, book and flags that began it, "
            "or choose another --out"
        )
    if (held := Shard(*header.shard)) != shard:
        raise InputError(f"{path}: holds shard {held}, not {shard}; give each shard its own file")


def _begin(
    writer: Writer, job: Job, tasks: Sequence[Task], seed: int | None, placement: Placement
) -> int | None:
    """Start the file, or check that it is this job's. Returns the seed to use."""
    shard, path, old = placement.shard, writer.path, writer.saved.header
    size = sum(len(task.rows) for task in tasks)
    new = Header(
        FORMAT,
        __version__,
        job.command,
        job.fingerprint,
        seed,
        job.greeks,
        job.size,
        (shard.index, shard.count),
        size,
    )
    if old:
        _check_header(path, old, new.fingerprint, shard)
    if old and old.version != new.version:
        placement.notify(
            f"{path}: was begun by bates {old.version}, whose last digits may differ from {new.version}'s"
        )
    if damaged := writer.saved.damaged:
        placement.notify(
            f"{path}: line {damaged[0]} cannot be read; rows that are missing will be priced again"
        )
    if not writer.locked:
        placement.notify(f"{path}: its file system has no locks, so make sure that nothing else writes to it")
    writer.begin(new)
    return (old or new).seed
