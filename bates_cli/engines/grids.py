"""What the engines with a grid in ln(S/K) share: cash dividends."""

from collections.abc import Callable

import numpy as np

from bates_cli.dynamics.arrays import Floats, lagrange_weights
from bates_cli.dynamics.chain import Chain
from bates_cli.result import Estimate
from bates_cli.runtime import Runtime


def on_each_grid(
    chain: Chain, runtime: Runtime, price: Callable[[Chain, Runtime], list[Estimate]]
) -> list[Estimate]:
    parts = chain.by_grid()
    found: dict[int, Estimate] = {}
    for i, (options, part) in enumerate(parts):
        estimates = price(part, runtime.between(i / len(parts), (i + 1) / len(parts)))
        found |= dict(zip(options.tolist(), estimates, strict=True))
    return [found[option] for option in range(chain.spots.size)]


class Drop:
    """The spot's fall by a dividend, on a uniform grid of one strike."""

    def __init__(self, chain: Chain, amount: float, nodes: Floats, stencil: int) -> None:
        left = np.maximum(1 - amount / chain.strikes[0] * np.exp(np.minimum(-nodes, 700)), 1e-300)
        after = nodes + np.log(left)
        position = np.maximum(after - nodes[0], 0) / (nodes[1] - nodes[0])  # below the grid, values are flat
        self._start = np.clip(position.astype(np.intp) - (stencil // 2 - 1), 0, nodes.size - stencil)
        self._weights = lagrange_weights(position - self._start, stencil).T * (left if chain.call else 1)
        self.payoff = chain.signed_payoff(nodes if chain.call else after)
        """Exercise on the day, by the spot before the fall: a call goes before it, and a put after."""

    def before(self, values: Floats) -> Floats:
        """The values just before the fall, from those just after."""
        total = np.zeros(values.shape)
        for k, weights in enumerate(self._weights):
            total += values[..., self._start + k] * weights
        return total
