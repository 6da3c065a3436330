"""What a solve gives, and what each scheme must offer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral import stencils
from bates_cli.engines.spectral.mesh import Domain, Mesh
from bates_cli.engines.spectral.rows import at_floor, read
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats


@dataclass(frozen=True)
class Solution:
    """Today's values per unit, at today's rate."""

    nodes: Floats
    """Of ln(S/K), in increasing order."""
    variances: Floats
    rows: Floats
    """By variance and node."""
    theta: Floats
    """The rows' rate of change as time passes."""
    v0: float
    soon: tuple["Solution", ...] = ()
    """Those at a few dates just after today, where today may be too near a dividend to exercise."""

    def at_v0(self, rows: Floats, derivative: int = 0, nodes_below: int = stencils.BAND // 2) -> Floats:
        """Rows by variance, read at v0 by a stencil with this many nodes under it."""
        nearest = int(np.abs(self.variances - self.v0).argmin())
        first = max(min(nearest - nodes_below, self.variances.size - stencils.BAND), 0)
        some = slice(first, first + stencils.BAND)
        return stencils.stencil(self.variances[some], self.v0)[derivative] @ rows[some]

    @cached_property
    def row(self) -> Floats:
        """The values at v0."""
        return self.at_v0(self.rows)

    def values(self, moneyness: Floats) -> Floats:
        return read(self.nodes, self.row[None], moneyness)[0]

    def exercise_region(self, options: OptionSet) -> tuple[int, int] | None:
        """Its lowest and highest node, if the holder may exercise today and anywhere would."""
        flips = np.flatnonzero(np.diff(self._at_floor(options), prepend=False, append=False))
        if not flips.size:
            return None
        # The flat ends of the grid can hold a few nodes of their own, so it is the longest run.
        starts, stops = flips[::2], flips[1::2]
        longest = int(np.argmax(self.nodes[stops - 1] - self.nodes[starts]))
        return int(starts[longest]), int(stops[longest]) - 1

    def exercises(self, options: OptionSet) -> NDArray[np.bool_]:
        """Which options have the exercise region on both sides of them."""
        inside, above = self._at_floor(options), self.nodes.searchsorted(options.moneyness)
        return inside.take(above, mode="clip") & inside.take(above - 1, mode="clip")

    def _at_floor(self, options: OptionSet) -> NDArray[np.bool_]:
        held = at_floor(self.row, options.unit_floor(self.nodes))
        held[[0, -1]] &= held[[1, -2]]  # exercise at a barrier alone makes no region
        return held


@dataclass(frozen=True)
class Size:
    spots: int
    variances: int
    rates: int
    steps: int
    work: float
    """In grid points × steps, with more for a step that costs more."""

    @property
    def points(self) -> int:
        return self.spots * self.variances * self.rates


@dataclass(frozen=True)
class Variant:
    """A change to the problem that leaves every grid as it is."""

    rate: float = 0.0
    v0: float = 0.0
    lag: float = 0.0
    """Delays Hull-White's convexity, as fitting the model to the same curve this much later would."""
    european: bool = False
    moved: Market | None = None
    """Takes the place of the market by which the grids were laid out."""

    def shifted(self, name: str, shift: float) -> "Variant":
        fields: dict[str, Any] = {name: shift}
        return replace(self, **fields)

    def lagged(self, market: Market, times: Floats) -> Floats:
        """The calendar times at which to take that convexity. The lag is in today's business time."""
        days: Floats = market.calendar(times)
        return days - self.lag / market.applied_clock.speed(0)

    def options(self, options: OptionSet) -> OptionSet:
        return options.as_european() if self.european else options

    def market(self, market: Market) -> Market:
        market = self.moved or market
        if not (self.rate or self.v0):
            return market
        heston = replace(market.heston, v0=market.heston.v0 + self.v0)
        return replace(market.with_rate_shift(self.rate), heston=heston)


UNCHANGED = Variant()


class Scheme(Protocol):
    """A discretisation of the pricing equation for some options, on one domain."""

    market: Market
    options: OptionSet
    domain: Domain
    rounding: float
    """The error per unit that no mesh removes."""
    time_order: int

    def bumps(self, mesh: Mesh) -> tuple[float, float]:
        """The two shifts × the maturity between which a derivative is taken: well above the rounding."""

    def opening(self, accuracy: float) -> Mesh:
        """A guess at the mesh for an error of `accuracy` per unit. It errs on the cheap side."""

    def size(self, mesh: Mesh) -> Size: ...

    def plain_cost(self, mesh: Mesh) -> float:
        """Of a solve by the kernels' plain forms, in the unit of `kernels.LOADING_COST`."""

    def solve(
        self, mesh: Mesh, progress: Callable[[float], None], variant: Variant = UNCHANGED
    ) -> Solution: ...
