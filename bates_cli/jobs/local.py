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
_TRIES = 3  # a worker's death may be another task's doing, so its own is tried again
_POLL_SECONDS = 0.25  # between updates of the progress
_SUBMITTED_PER_PROCESS = 2  # one running and one ready, so that no process waits
_MOST_PROCESSES_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there


def run(works: Sequence[Work], processes: int, runtime: Runtime) -> Finished:
    """The processes share the runtime's threads."""
    count = len(works)
    processes = min(processes, count)
    if sys.platform == "win32":
        processes = min(processes, _MOST_PROCESSES_ON_WINDOWS)
    if processes <= 1:
        for i, work in enumerate(works):
            yield i, work.run(runtime.between(i / count, (i + 1) / count))
        return
    for work in works:
        dispatch.load_engines(work.config)  # loaded once here, and not in every forked worker
    unfinished = dict(enumerate(works))
    losses = dict.fromkeys(range(count), 0)
    while unfinished:
        suspects = yield from _pool(unfinished, processes, runtime, count)
        for i in suspects:
            losses[i] += 1
            if losses[i] == _TRIES:
                yield i, unfinished.pop(i).failed(WORKER_LOST)


def _pool(
    unfinished: dict[int, Work], processes: int, runtime: Runtime, total: int
) -> Generator[tuple[int, list[Result]], None, list[int]]:
    """Take finished work out of `unfinished`. If a worker dies, return what was under way."""
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context(_start_method())
    pool = ProcessPoolExecutor(processes, context, initializer=worker_signals.become_a_worker)
    waiting = iter(list(unfinished))
    threads = max(runtime.threads // processes, 1)
    running: dict[Future[list[Result]], int] = {}
    try:
        while unfinished:
            with worker_signals.held_back():  # workers start inside `submit`
                for i in islice(waiting, _SUBMITTED_PER_PROCESS * processes - len(running)):
                    running[pool.submit(_run, unfinished[i], threads)] = i
            done = wait(running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED).done
            # Failures go last, so that what was finished is kept before one is raised.
            for future in sorted(done, key=lambda each: each.exception() is not None):
                rows = future.result()
                del unfinished[running[future]]
                yield running.pop(future), rows
            runtime.progress(1 - len(unfinished) / total)
    except BrokenProcessPool:
        return list(running.values())[:processes]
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
