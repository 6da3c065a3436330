"""Numba's compilation, as every kernel wants it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(signature: str, **extra: Any) -> Callable[[Function], Function]:
    """Compile on import, so that no price's `seconds` includes it; cached wherever Numba may write."""

    def compile_(function: Function) -> Function:
        options = {"nogil": True, "error_model": "numpy"} | extra
        try:
            return cast(Function, numba.njit(signature, cache=True, **options)(function))
        except (RuntimeError, OSError):  # neither the install nor the home directory is writable
            return cast(Function, numba.njit(signature, **options)(function))

    return compile_
