"""What the engines with a grid in ln(S/K) share."""

from collections.abc import Callable

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.numerics.arrays import Floats, Ints, lagrange_weights
from bates_cli.result import Estimate
from bates_cli.runtime import Runtime


def on_each_grid(
    parts: list[tuple[Ints, OptionSet]],
    runtime: Runtime,
    price: Callable[[OptionSet, Runtime], list[Estimate]],
) -> list[Estimate]:
    """Price each group of options, and put the estimates in the order of the groups' indices."""
    if len(parts) == 1:
        return price(parts[0][1], runtime)
    found: dict[int, Estimate] = {}
    for i, (indices, part) in enumerate(parts):
        estimates = price(part, runtime.between(i / len(parts), (i + 1) / len(parts)))
        found |= dict(zip(indices.tolist(), estimates, strict=True))
    return [found[index] for index in range(len(found))]


class Resampler:
    """Reads rows of values on a uniform grid at other points. Beyond the grid, values are flat."""

    def __init__(self, nodes: Floats, points: Floats, factors: Floats, stencil: int) -> None:
        position = np.maximum(points - nodes[0], 0) / (nodes[1] - nodes[0])
        self._start = np.clip(position.astype(np.intp) - (stencil // 2 - 1), 0, nodes.size - stencil)
        self._weights = lagrange_weights(position - self._start, stencil).T * factors

    def __call__(self, values: Floats) -> Floats:
        total = np.zeros((*values.shape[:-1], self._start.size))
        for k, weights in enumerate(self._weights):
            total += values[..., self._start + k] * weights
        return total
