"""Numba's compilation, as every kernel wants it."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from bates_cli.numerics.kernel_cache import CheckedCache

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(signature: str, **extra: Any) -> Callable[[Function], Function]:
    """Compile on import, so that no price's `seconds` includes it; cached wherever Numba may write."""

    def compile_(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        options = {"nogil": True, "error_model": "numpy"} | extra
        kernel = numba.njit(**options)(function)
        _enable_caching(kernel)
        kernel.compile(signature)
        kernel.disable_compile()
        return cast(Function, kernel)

    return compile_


def inlined(function: Function) -> Function:
    """A part of a kernel, compiled within it. They share a file, since Numba's cache watches that alone."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


def _enable_caching(kernel: Any) -> None:
    """As `cache=True` would. With nowhere to write, the kernel is compiled in every run."""
    try:
        kernel._cache = CheckedCache(kernel)
    except RuntimeError:  # neither the install nor the home directory is writable
        numba.config.CACHE_DIR = _private_folder()
        with suppress(RuntimeError):
            kernel._cache = CheckedCache(kernel)


def _private_folder() -> str:
    """A folder for this user alone among the temporary files, or "". Numba runs what it finds there."""
    if sys.platform != "win32" and hasattr(os, "getuid"):  # without owners, no folder is known to be private
        with suppress(OSError):
            folder = Path(tempfile.gettempdir()) / f"bates-numba-{os.getuid()}"
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077:
                return str(folder)
    return ""
