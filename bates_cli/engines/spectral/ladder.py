"""Measuring each source of error.

The grids are refined one at a time, so that each change is one grid's doing.
The price comes from the last mesh.
"""

import numpy as np

from bates_cli import limits
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.bumps import spread
from bates_cli.engines.spectral.limit import Limit, richardson, with_halved
from bates_cli.engines.spectral.mesh import Mesh
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

ROUNDING = 2e-10
"""Per unit: what the long wave leaves."""
_PROBES = np.array([0, -1, -0.5, 0.5, 1])[:, None]


def ratio(market: Market) -> float:
    """How much finer a refined grid is. Doubling three grids would cost too much."""
    return 1.5 if market.stochastic_rates else 2.0


def finest(market: Market, mesh: Mesh) -> Mesh:
    """The mesh with each of its grids refined once."""
    for grid in mesh.grids:
        mesh = mesh.refined(grid, ratio(market))
    return mesh


def affordable(market: Market, options: OptionSet, mesh: Mesh, share: float = 1) -> bool:
    work = mesh.work * max(richardson(market, options))
    return work <= share * limits.SPECTRAL_WORK and mesh.points <= limits.SPECTRAL_POINTS


class Ladder:
    """It starts with the errors of the time steps and the domain. `climb` adds one grid's, `leap` all."""

    def __init__(self, market: Market, options: OptionSet, mesh: Mesh, runtime: Runtime) -> None:
        self.market, self.options, self.runtime = market, options, runtime
        # An error changes sign along the spot, and is nil where a coarse mesh exercises too soon. So each
        # option's is the largest over a neighbourhood as wide as the spot's move in a step.
        mean, today = spread(market, options) ** 2, market.heston.v0 * options.maturity
        self._bend = min(max(today, mean / 10), mean) ** 0.5
        reach = max((max(mean, today) / (8 * sum(mesh.steps))) ** 0.5, mesh.dy)
        self._probes = (options.moneyness + _PROBES * reach).ravel()
        self.errors: dict[str, Floats] = {"rounding": ROUNDING * options.units}
        self._solved: dict[Mesh, tuple[Limit, Limit]] = {}
        self.stand_on(mesh)
        wide = Limit.of(market, options, mesh.widened(), runtime, {2: 1.0})
        narrow = self.limit.levels(self._probes)[0 if options.exercise.continuous else -1]
        self._note("domain", 2 * (wide.at(self._probes) - narrow))

    def leap(self) -> None:
        """Refine every grid, sharing out the whole change by cheap solves of the meshes between.

        The shares keep two grids' errors from cancelling unseen. They are too rough to climb on from.
        """
        market, mesh, left = self.market, self.limit.mesh, -self._values
        level, cheap = (
            self._halved.levels(self._probes)[-1],
            {max(richardson(market, self.options)) // 2: 1.0},
        )
        for grid in mesh.grids[:-1]:
            mesh, before = mesh.refined(grid, ratio(market)), level
            level = Limit.of(market, self.options, mesh, self.runtime, cheap).levels(self._probes)[0]
            self._note_grid(grid, level - before)
            left -= level - before
        self.stand_on(mesh.refined("spot", ratio(market)))
        self._note_grid("spot", self._values + left)

    def climb(self, grid: str) -> None:
        before = self._values
        self.stand_on(self.limit.mesh.refined(grid, ratio(self.market)))
        self._note_grid(grid, self._values - before)

    def stand_on(self, mesh: Mesh) -> None:
        if mesh not in self._solved:
            self._solved[mesh] = with_halved(self.market, self.options, mesh, self.runtime)
        self.limit, self._halved = self._solved[mesh]
        self._values = self.limit.at(self._probes)
        self.errors.pop("time", None)

    def judge_time(self) -> None:
        """Measure the time steps' error on the last mesh."""
        self._note("time", self.limit.time_error(self._halved, self._probes, self._values, self._bend))

    def _note_grid(self, grid: str, changes: Floats) -> None:
        # A grid of second order leaves 1/(ratio² − 1) of the change. The log-spot's is the least regular.
        self._note(grid, changes if grid == "spot" else max(1 / (ratio(self.market) ** 2 - 1), 0.6) * changes)

    def _note(self, source: str, changes: Floats) -> None:
        largest = np.abs(changes).reshape(len(_PROBES), -1).max(axis=0)
        self.errors[source] = np.where(np.isfinite(largest), self.options.units * largest, np.inf)

    @property
    def prices(self) -> Floats:
        return self.options.units * self._values[: len(self.options)]
