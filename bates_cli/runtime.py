"""How a run uses the machine. Nothing here changes a digit of any price."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from bates_cli.cgroups import cpu_quotas

_SCHEDULER_CPUS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]


def granted_cpus() -> int:
    """The fewest CPUs that this process's affinity, its control groups and a cluster's scheduler allow."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    grants = (os.environ.get(name, "") for name in _SCHEDULER_CPUS)
    counts += [int(text) for text in grants if text.isdecimal()]
    counts += cpu_quotas()
    return max(min(counts), 1)


def _ignore_progress(_done: float) -> None:
    """For a caller that shows none."""


@dataclass(frozen=True)
class Runtime:
    threads: int = field(default_factory=granted_cpus)
    progress: Callable[[float], None] = _ignore_progress
    """Called with the fraction of the work done."""

    def between(self, start: float, end: float) -> "Runtime":
        """The runtime of a part that takes the work from fraction `start` to `end`."""
        return replace(self, progress=lambda done: self.progress(start + done * (end - start)))

    @contextmanager
    def mapper(self) -> Iterator[Mapper]:
        """An ordered `map` over the threads. Leaving early, as on Ctrl-C, drops the queued calls."""
        if self.threads == 1:
            yield map
            return
        pool = ThreadPoolExecutor(self.threads)
        try:
            yield pool.map
        finally:
            pool.shutdown(cancel_futures=True)
