"""Running work on a `dask.distributed` cluster."""

import asyncio
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from time import monotonic
from typing import Any

from bates_cli.errors import InputError, Stopped
from bates_cli.jobs.job import Work
from bates_cli.jobs.local import Finished
from bates_cli.result import WORKER_LOST, Result
from bates_cli.runtime import Runtime
from bates_cli.version import __version__

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 10  # before saying that the scheduler has no workers
_POLL_SECONDS = 0.5  # between looks at the connection
_IN_FLIGHT = 2000  # tasks submitted at once, so that a long book does not swamp the scheduler


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; in the bates clone, run: pip install ".[cluster]"'
        ) from None
    for handler in logging.getLogger("distributed").handlers:  # it logs tracebacks of what is reported here
        handler.setLevel(logging.CRITICAL)
    try:
        asyncio.run(_greet(address))
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: cannot be reached ({str(error) or 'no answer'}); "
            "check that dask scheduler is running there"
        ) from None
    try:
        with client.as_current():
            yield client
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)


async def _greet(address: str) -> None:
    """A `Client` would wait for ever on a port that accepts and says nothing."""
    from distributed.comm import connect
    from distributed.security import Security

    if not re.search(r".:\d+$", address):
        raise ValueError("write it with its port, as in tcp://127.0.0.1:8786")
    link = await asyncio.wait_for(
        connect(address, **Security().get_connection_args("client")), _CONNECT_SECONDS
    )
    link.abort()


def run(works: Sequence[Work], client: Any, runtime: Runtime, notify: Callable[[str], None]) -> Finished:
    """Dask runs a lost worker's tasks again, as often as its scheduler's `allowed-failures` says."""
    from distributed import KilledWorker, wait

    waiting = enumerate(works)
    finished = 0
    warn_at = monotonic() + _PATIENCE_SECONDS
    running: dict[Any, int] = {}
    try:
        while finished < len(works):
            for i, work in islice(waiting, _IN_FLIGHT - len(running)):
                running[client.submit(_run, work, __version__, pure=False)] = i
            try:
                done = wait(list(running), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                done = set()
            if client.status != "running":
                raise ConnectionError("the connection closed")
            if not done and monotonic() > warn_at and not client.nthreads():
                notify("the scheduler has no workers; waiting for dask worker to join")
                warn_at = float("inf")
            for future in done:
                i = running.pop(future)
                finished += 1
                try:
                    rows = future.result()
                except KilledWorker:
                    rows = works[i].failed(WORKER_LOST)
                yield i, rows
            runtime.progress(finished / len(works))
    except (Exception, CancelledError) as error:  # whatever a worker or the connection raises
        raise Stopped(
            f"the cluster failed ({error}); check it, and that its workers have bates {__version__}"
        ) from None


def _run(work: Work, version: str) -> list[Result]:
    if version != __version__:
        raise RuntimeError(f"a worker has bates {__version__}")
    _one_blas_thread()
    return work.run(Runtime(1))


@cache
def _one_blas_thread() -> None:
    """A task takes one of the worker's threads, and BLAS's own could change the last digits."""
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
