"""Running work in this process, or in several on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from bates_cli import dispatch
from bates_cli.jobs.job import Work
from bates_cli.result import WORKER_LOST, Result
from bates_cli.runtime import Runtime

Finished = Generator[tuple[int, list[Result]], None, None]
"""Each work's index and rows, as it ends."""
_TRIES = 3


def run(works: Sequence[Work], jobs: int, runtime: Runtime) -> Finished:
    """The jobs share the runtime's threads."""
    count, jobs = len(works), min(jobs, len(works))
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
    # Forking spares each worker the imports, but is safe from one thread alone.
    method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context(method), initializer=_become_a_worker)
    waiting, threads = iter(list(left)), max(runtime.threads // jobs, 1)
    running: dict[Future[list[Result]], int] = {}
    try:
        while left:
            # Workers start inside `submit`, and must not meet a signal before they are ready for it.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
            try:
                for i in islice(waiting, 2 * jobs - len(running)):
                    running[pool.submit(_run, left[i], threads)] = i
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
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


def _become_a_worker() -> None:
    """Leave signals to the parent, and end with it, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _run(work: Work, threads: int) -> list[Result]:
    return work.run(Runtime(threads))
