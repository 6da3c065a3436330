"""The paper's plain scheme: backward induction over the tree, one PIDE step at each node."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from bates_cli.dynamics.arrays import Floats, interpolate
from bates_cli.dynamics.chain import Chain
from bates_cli.dynamics.hybrid import HybridTree, Step, dates_by_step
from bates_cli.engines.htfd.grid import Grid
from bates_cli.engines.htfd.imex import Imex, Operator
from bates_cli.runtime import Runtime

STENCILS = {"linear": 2, "cubic": 4}
_BLOCKS_WORTH_THREADS = 4


def solve(tree: HybridTree, chain: Chain, grid: Grid, interpolation: str, runtime: Runtime) -> Floats:
    """The chain's prices."""
    imex = Imex(grid, tree.market.jumps, int(chain.call), STENCILS[interpolation])
    payoff = chain.unit_payoff(grid.nodes)
    values, spare = (_Rows(max(tree.sizes), grid.size) for _ in range(2))
    values.inner(slice(0, 1))[:] = payoff
    done, total = 0, sum(tree.sizes)

    def advance(operator: Operator, windows: Floats, exercise: bool, blocks: list[slice]) -> None:
        with np.errstate(all="ignore"):  # an unstable run overflows, and is refused by its price
            for rows in blocks:
                out = spare.inner(rows)
                imex.apply(operator, rows, windows, values.margin, out)
                if exercise:
                    np.maximum(out, payoff, out=out)

    with runtime.mapper() as parallel, np.errstate(all="ignore"):
        for step, h, exercise in _steps_backward(tree, chain):
            operator, nodes = imex.operator(step, h), len(step.rate)
            values.pad(int(step.children.max()) + 1, int(np.abs(operator.offsets).max()) + imex.stencil)
            blocks = [slice(row, min(row + imex.block, nodes)) for row in range(0, nodes, imex.block)]
            task = partial(advance, operator, imex.windows(values.padded), exercise)
            if len(blocks) < _BLOCKS_WORTH_THREADS:
                task(blocks)
            else:
                share = -(-len(blocks) // runtime.threads)
                list(parallel(task, [blocks[i : i + share] for i in range(0, len(blocks), share)]))
            values, spare = spare, values
            done += nodes
            runtime.progress(min(done / total, 1))

        # Today's exercise comes after the read-off, so that its kink is not interpolated.
        held = interpolate(values.inner(slice(0, 1))[0], chain.moneyness / grid.dy - grid.first, 4)
        return chain.units * np.maximum(held, chain.unit_payoff(chain.moneyness) if chain.american else 0)


def memory(nodes: float, grid: Grid) -> float:
    """About how many bytes a solve takes whose widest step has `nodes` nodes."""
    return 8 * grid.size * (2.5 * nodes + 32)


def _steps_backward(tree: HybridTree, chain: Chain) -> Iterator[tuple[Step, float, bool]]:
    """Each step, its length, and whether the holder may exercise at its start.

    A date between tree times splits the log-spot's step there. The tree branches in the last part.
    """
    dates = dates_by_step(chain.early_dates, chain.maturity, tree.steps)
    for n in reversed(range(tree.steps)):
        step, fractions = tree.step(n), dates.get(n, [])
        for start, end in reversed(list(pairwise(sorted({0.0, *fractions, 1.0})))):
            yield _part(step, start, end), (end - start) * tree.h, start in fractions or (chain.american and n > 0)


def _part(step: Step, start: float, end: float) -> Step:
    """The part of a step between two fractions of it. Each part takes its share of the mean shift."""
    if (start, end) == (0, 1):
        return step
    mean_shift = np.sum(step.probabilities * step.shifts, axis=1, keepdims=True)
    if end == 1:
        return replace(step, shifts=step.shifts - start * mean_shift)
    return replace(
        step,
        children=np.arange(len(mean_shift))[:, None],
        probabilities=np.ones_like(mean_shift),
        shifts=(end - start) * mean_shift,
    )


class _Rows:
    """A row of grid values for each node, with margins that hold the end values flat."""

    def __init__(self, rows: int, size: int) -> None:
        self.size, self.margin = size, 0
        self.padded = np.empty((rows, size))

    def inner(self, rows: slice) -> Floats:
        return self.padded[rows, self.margin : self.margin + self.size]

    def pad(self, rows: int, width: int) -> None:
        inner = self.inner(slice(0, rows))
        if width > self.margin:
            self.margin = 8 * (width // 6 + 1)
            self.padded = np.empty((len(self.padded), self.size + 2 * self.margin))
            self.inner(slice(0, rows))[:] = inner
        end = self.margin + self.size
        self.padded[:rows, self.margin - width : self.margin] = inner[:, :1]
        self.padded[:rows, end : end + width] = inner[:, -1:]
