"""Pricing many configs, in this process or in several."""

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from bates_cli import dispatch
from bates_cli.config.reading import validate
from bates_cli.config.root import Config
from bates_cli.result import Result
from bates_cli.runtime import Runtime


def price_each(configs: Sequence[Config], jobs: int, runtime: Runtime) -> Iterator[list[Result]]:
    """The rows of each one-method config, in order. The jobs share the runtime's threads."""
    count, jobs = len(configs), min(jobs, len(configs))
    if jobs <= 1:
        for i, config in enumerate(configs):
            yield dispatch.price(config, runtime.between(i / count, (i + 1) / count))
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), initializer=_leave_ctrl_c_to_the_parent
    )
    try:
        futures = [
            pool.submit(_price, config.document(), max(runtime.threads // jobs, 1)) for config in configs
        ]
        for done, (config, future) in enumerate(zip(configs, futures, strict=True)):
            while not wait([future], timeout=0.25).done:
                runtime.progress(done / count)
            try:
                yield future.result()
            except BrokenProcessPool:
                yield dispatch.refused(config, "a worker was killed, perhaps for memory; lower --jobs")
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()  # shutting down would wait for the solves under way
        pool.shutdown(cancel_futures=True)


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _price(document: dict[str, object], threads: int) -> list[Result]:
    return dispatch.price(validate(document), Runtime(threads))
