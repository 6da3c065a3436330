"""One writer for each results file. The system drops a lock when its holder ends, however it ends."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bates_cli.errors import InputError

_PATIENCE_SECONDS = 1  # Windows can take a moment to drop the lock of a process that was killed


@contextmanager
def exclusive(path: Path, descriptor: int) -> Iterator[bool]:
    """Keep other writers from the open file. Gives False where the file system has no locks."""
    import filelock  # runs that keep no file are spared the import

    with ExitStack() as stack:
        try:
            if filelock.has_fcntl:
                # This is flock on the file itself, which every release takes. Closing the file drops it.
                if not filelock.lock_descriptor(descriptor, blocking=False):
                    raise filelock.Timeout(str(path))
            else:
                # A lock on Windows bars readers too, such as `bates report`, so it goes on a file beside.
                target = path.resolve()
                beside = target.with_name(f".{target.name}.lock")
                stack.enter_context(filelock.FileLock(beside, timeout=_PATIENCE_SECONDS))
            locked = True
        except filelock.Timeout:
            raise InputError(
                "another bates is writing to it; wait for that one, or give each shard its own file"
            ) from None
        except OSError:
            locked = False
        yield locked
