"""Running work in this process, or in several on this machine."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from bates_cli import dispatch
from bates_cli.jobs import worker_signals
from bates_cli.jobs.job import Work
from bates_cli.result import WORKER_LOST, Result
from bates_cli.runtime import Runtime

Finished = Generator[tuple[int, list[Result]], None, None]
"""Each work's index and rows, as it ends."""
_TRIES = 3
_MOST_JOBS_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there


def run(works: Sequence[Work], jobs: int, runtime: Runtime) -> Finished:
    """The jobs share the runtime's threads."""
    count, jobs = len(works), min(jobs, len(works))
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_JOBS_ON_WINDOWS)
    if jobs <= 1:
        for i, work in enumerate(works):
            yield i, work.run(runtime.between(i / count, (i + 1) / count))
        return
    for work in works:
        dispatch.load_engines(work.config)  # loaded once here, and not in every forked worker
    left, losses = dict(enumerate(works)), dict.fromkeys(range(count), 0)
    while left:
        suspects = yield from _pool(left, jobs, runtime, count)
        for i in suspects:
            losses[i] += 1
            if losses[i] == _TRIES:
                yield i, left.pop(i).failed(WORKER_LOST)


def _pool(
    left: dict[int, Work], jobs: int, runtime: Runtime, total: int
) -> Generator[tuple[int, list[Result]], None, list[int]]:
    """Take finished work out of `left`. If a worker dies, return what was under way."""
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context(_start_method())
    pool = ProcessPoolExecutor(jobs, context, initializer=worker_signals.become_a_worker)
    waiting, threads = iter(list(left)), max(runtime.threads // jobs, 1)
    running: dict[Future[list[Result]], int] = {}
    try:
        while left:
            with worker_signals.held_back():  # workers start inside `submit`
                for i in islice(waiting, 2 * jobs - len(running)):
                    running[pool.submit(_run, left[i], threads)] = i
            done = wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done
            for future in sorted(done, key=lambda each: each.exception() is not None):
                rows = future.result()
                del left[running[future]]
                yield running.pop(future), rows
            runtime.progress(1 - len(left) / total)
    except BrokenProcessPool:
        return list(running.values())[:jobs]
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()  # shutting down would wait for the solves under way
        pool.shutdown(cancel_futures=True)
    return []


def _start_method() -> str:
    """Forking spares each worker the imports, but is safe on Linux alone, and from one thread alone."""
    can_fork = sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1
    return "fork" if can_fork else "spawn"


def _run(work: Work, threads: int) -> list[Result]:
    return work.run(Runtime(threads))
