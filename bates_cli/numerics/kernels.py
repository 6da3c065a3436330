"""Kernels with two forms that give the same bits: a compiled one, and a plain one that needs no Numba.

A kernel is compiled as its module is imported, unless the process has called `defer`. Its plain form then
stands in until the work would cost more than loading Numba does. Call a kernel through its module, as in
`sweeps.step`, since loading rebinds the name there.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Lock
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

LOADING_COST = 1.6e6
"""Of Numba and its cached kernels. The unit of cost is one NumPy operation on a short array."""
ELEMENT_COST = 1.5e-3
"""What each element of a longer array adds to an operation."""


@dataclass
class _Deferral:
    active: bool = False
    expected: float = 0.0
    spent: float = 0.0
    waiting: list[tuple[Callable[..., Any], Callable[[], Any]]] = field(default_factory=list)
    """Each function and what compiles it, in the order of definition, so that callees come first."""
    lock: Lock = field(default_factory=Lock)


_deferral = _Deferral()


def kernel(
    signature: str, plain: Callable[..., Any] | None = None, **options: Any
) -> Callable[[Function], Function]:
    """`plain` does the same operations in the same order. By default it is the function, run by Python."""

    def define(function: Function) -> Function:
        def compile_() -> Function:
            from bates_cli.numerics.compiling import compiled

            return compiled(signature, **options)(function)

        return _now_or_later(function, compile_, cast(Function, plain or function))

    return define


def part(function: Function) -> Function:
    """A part of a kernel in the same file, compiled within it."""

    def compile_() -> Function:
        from bates_cli.numerics.compiling import inlined

        return inlined(function)

    return _now_or_later(function, compile_, function)


def defer() -> None:
    """Begin with the plain forms of the kernels not yet imported. For a short process that never forks."""
    _deferral.active = True


def deferred() -> bool:
    return _deferral.active


def expect(cost: float) -> None:
    """Count work that is planned, so that a long run loads the compiled forms before it starts."""
    with _deferral.lock:
        _deferral.expected += cost
        _load_if_repaid(_deferral.expected)


def forget_plans() -> None:
    """For work that is about to be planned again, which would otherwise count twice."""
    _deferral.expected = 0.0


def spend(cost: float) -> None:
    """Count work that is about to be done."""
    with _deferral.lock:
        _deferral.spent += cost
        _load_if_repaid(_deferral.spent)


def _now_or_later(function: Function, compile_: Callable[[], Function], plain: Function) -> Function:
    with _deferral.lock:
        if _deferral.active:
            _deferral.waiting.append((function, compile_))
            return plain
    return compile_()


def _load_if_repaid(cost: float) -> None:
    if cost > LOADING_COST or "numba" in sys.modules:  # another engine may have paid for it
        for function, compile_ in _deferral.waiting:
            function.__globals__[function.__name__] = compile_()
        _deferral.waiting.clear()
        _deferral.active = False
