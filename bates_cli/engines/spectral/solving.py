"""A round's solves, on two threads when they are large."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from threading import Event

import numpy as np

from bates_cli.engines.spectral.mesh import Mesh
from bates_cli.engines.spectral.solution import Scheme, Solution, Variant
from bates_cli.numerics import kernels
from bates_cli.runtime import Runtime

_WORTH_THREADS = 5000  # grid points: with fewer, handing over the GIL costs more than a thread gains


def solve_all(scheme: Scheme, mesh: Mesh, runtime: Runtime, variants: Iterable[Variant]) -> list[Solution]:
    """A variant on each of the mesh's `refinements`. The last takes about as long as the others together."""
    solves = list(zip(mesh.refinements(scheme.domain.axes), variants, strict=False))
    if kernels.deferred():
        kernels.spend(sum(scheme.plain_cost(each) for each, _ in solves))
    # The plain forms hold the GIL.
    if runtime.threads == 1 or kernels.deferred() or scheme.size(mesh).points < _WORTH_THREADS:
        ends = [0.0, *(0.5**later for later in reversed(range(len(solves))))]
        return [
            scheme.solve(each, runtime.between(start, end).progress, variant)
            for (each, variant), (start, end) in zip(solves, pairwise(ends), strict=True)
        ]
    *coarser, (finest, variant) = solves
    abandoned = Event()

    def unless_abandoned(_done: float) -> None:
        if abandoned.is_set():
            raise InterruptedError

    def solve_coarser(_: None) -> list[Solution]:
        with np.errstate(all="ignore"):  # what overflows shows in the error, which is checked
            return [scheme.solve(each, unless_abandoned, own) for each, own in coarser]

    with replace(runtime, threads=2).mapper() as parallel:
        others = parallel(solve_coarser, [None])
        try:
            last = scheme.solve(finest, runtime.progress, variant)
            return [*next(others), last]
        finally:
            abandoned.set()
