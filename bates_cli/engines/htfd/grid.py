"""The grid in ln(S/K). The strike is a node, and one grid serves every spot and strike."""

import math
from dataclasses import dataclass

import numpy as np

from bates_cli import limits
from bates_cli.contracts.options import OptionSet
from bates_cli.errors import InputError
from bates_cli.models.market import Market
from bates_cli.models.tails import jump_reach, reach
from bates_cli.numerics.arrays import Floats

_DOMAIN_ERROR = 1e-5  # a Chernoff bound per unit of strike; the true error is about a hundredth of it
# The default spacing is set by hand. Work grows as 1/dy, and the grid's error falls as dy².
_POINTS_PER_STD = 30
_COARSEST_DY = 0.0125
_MOST_DEFAULT_POINTS = 2**14
_SPARE_POINTS = 16  # for the stencils at the ends
_FAST_FACTORS = (4, 5, 6)  # FFTW is fastest on one of these times a power of 2


@dataclass(frozen=True)
class Grid:
    first: int
    """The lowest node is first × dy."""
    size: int
    dy: float

    @property
    def nodes(self) -> Floats:
        return (self.first + np.arange(self.size, dtype=np.float64)) * self.dy


@dataclass(frozen=True)
class Domain:
    low: float
    high: float

    @classmethod
    def of(cls, market: Market, options: OptionSet) -> "Domain":
        below, above = reach(market, options.maturity, _DOMAIN_ERROR, options.dividend_share)
        low = options.moneyness.min() - below
        high = options.moneyness.max() + above
        # The FFT wraps round, so no jump may span the whole domain.
        span = jump_reach(market, options.maturity, options.payoff.tilt, _DOMAIN_ERROR)
        extra = max(span - min(high - low, below + above), 0) / 2
        return cls(float(low - extra), float(high + extra))

    def default_dy(self, std: float) -> float:
        """A two-digit spacing that resolves the diffusion, whose standard deviation is `std`."""
        dy = max(min(std / _POINTS_PER_STD, _COARSEST_DY), (self.high - self.low) / _MOST_DEFAULT_POINTS)
        return min(max(float(f"{dy:.2g}"), limits.SMALLEST_DY), 1.0)

    def grid(self, dy: float) -> Grid:
        needed = (self.high - self.low) / dy + _SPARE_POINTS
        if not needed <= limits.GRID_POINTS:
            raise InputError(
                f"method.dy = {dy:g}: needs {needed:.3g} grid points, "
                f"and the limit is {limits.GRID_POINTS:,}; "
                f"raise dy to {1.1 * (self.high - self.low) / limits.GRID_POINTS:.2g} or more"
            )
        size = min(factor * 2 ** math.ceil(math.log2(needed / factor)) for factor in _FAST_FACTORS)
        return Grid(round((self.low + self.high) / 2 / dy - size / 2), size, dy)
