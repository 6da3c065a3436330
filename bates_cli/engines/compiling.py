"""Numba's compilation, as every kernel wants it."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
FAST_MATH = {"contract", "nsz", "arcp", "nnan", "ninf"}
"""No reordering of sums, which would cost digits."""


def compiled(signature: str, **extra: Any) -> Callable[[Function], Function]:
    """Compile on import, so that no price's `seconds` includes it; cached wherever Numba may write."""

    def compile_(function: Function) -> Function:
        options = {"nogil": True, "error_model": "numpy"} | extra
        with suppress(RuntimeError, OSError):
            return cast(Function, numba.njit(signature, cache=True, **options)(function))
        numba.config.CACHE_DIR = _private_folder()  # neither the install nor the home directory is writable
        with suppress(RuntimeError, OSError):
            return cast(Function, numba.njit(signature, cache=True, **options)(function))
        return cast(Function, numba.njit(signature, **options)(function))

    return compile_


def inlined(function: Function) -> Function:
    """A part of a kernel, compiled within it. They share a file, since Numba's cache watches that alone."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


def _private_folder() -> str:
    """A folder for this user alone among the temporary files, or "". Numba runs what it finds there."""
    with suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"bates-numba-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077:
            return str(folder)
    return ""
