"""Solves on one mesh with more and more time steps, and their limit as the steps vanish."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bates_cli.dynamics.arrays import Floats
from bates_cli.dynamics.chain import Chain
from bates_cli.dynamics.market import Market
from bates_cli.engines.spectral import kernels
from bates_cli.engines.spectral.mesh import Mesh
from bates_cli.engines.spectral.scheme import solve

_SECOND = 1 / (2**1.5 - 1)


def richardson(market: Market, chain: Chain) -> dict[int, float]:
    """The weight of the solve with each multiple of the mesh's steps, the finest last.

    A Bermudan with step h falls short of the American by a·h + b·h^1.5. Strang's splitting errs by c·h².
    """
    if chain.american:
        return {2: _SECOND, 4: -1 - 3 * _SECOND, 8: 2 + 2 * _SECOND}
    return {1: -1 / 3, 2: 4 / 3} if market.stochastic_rates else {2: 1.0}


@dataclass(frozen=True)
class Limit:
    mesh: Mesh
    chain: Chain
    weights: Floats
    held: Floats
    """What `solve` gives."""

    @classmethod
    def of(
        cls,
        market: Market,
        chain: Chain,
        mesh: Mesh,
        tick: Callable[[float], None],
        weights: dict[int, float] | None = None,
    ) -> "Limit":
        weights = weights or richardson(market, chain)
        with np.errstate(all="ignore"):  # what overflows shows in the error, which is checked
            return cls(
                mesh, chain, np.array([*weights.values()]), solve(market, chain, mesh, [*weights], tick)
            )

    def _read(self, rows: Floats, moneyness: Floats) -> Floats:
        return kernels.read(np.ascontiguousarray(rows), moneyness / self.mesh.dy - self.mesh.first)

    def levels(self, moneyness: Floats) -> Floats:
        """Each solve's values per unit, the coarsest first. Today's exercise comes after the read-off."""
        return np.maximum(self._read(self.held[:, 0], moneyness), self.chain.unit_floor(moneyness))

    def at(self, moneyness: Floats) -> Floats:
        levels, floor = self.levels(moneyness), self.chain.unit_floor(moneyness)
        return np.where(levels[-1] <= floor, floor, np.maximum(self.weights @ levels, floor))

    def smooth(self, moneyness: Floats) -> Floats:
        """The value of holding on and its derivative in v0, without the kink of today's exercise."""
        return self._read(np.tensordot(self.weights, self.held, 1), moneyness)

    def time_error(self, moneyness: Floats) -> Floats:
        """It needs the solve on the mesh's own steps, with any weight."""
        levels = self.levels(moneyness)
        if not self.chain.american:
            return np.abs(levels[1] - levels[0]) / 2
        # The limit's change as the steps double can be small by luck, so its last term counts too.
        change = self.weights[1:] @ (levels[1:] - levels[:-1])
        last_term = 2 * levels[3] - 3 * levels[2] + levels[1]
        return np.abs(change) / 4 + np.abs(last_term) / 5
