"""One time step: the second-order backward difference formula, split by direction.

In the log-spot y, the variance v and the rate factor X, a value per unit obeys

    ∂τ U = (A_y + A_v + A_X) U + (the mixed derivatives and the jump integral) U,    U ≥ the floor.

The bracket is explicit. Each direction is then solved in turn, as in Hundsdorfer and in 't Hout's stabilising
corrections. The log-spot must lead: its coefficients depend on the factors, and any other order is unstable.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bates_cli.engines.spectral.differences import sweeps
from bates_cli.engines.spectral.differences.operators import CURVATURE, DAMPING, SLOPE
from bates_cli.engines.spectral.differences.spot_grid import SpotGrid
from bates_cli.engines.spectral.factors import Factors
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats


class Stepper:
    def __init__(
        self, market: Market, tilt: int, grid: SpotGrid, factors: Factors, floor: Floats, two_sided: bool
    ) -> None:
        """With `two_sided`, the exercise region need not reach the grid's end."""
        self._market, self._tilt, self._grid, self._factors = market, tilt, grid, factors
        size, variances, rates = grid.nodes.size, factors.variances.size, factors.rates.size
        self._slabs = np.zeros((sweeps.SLABS, factors.states, size))
        self.values = self._slabs[sweeps.VALUES]
        self._bands = np.array([grid.bands, _mirrored(grid.bands)]) if two_sided else grid.bands[None]
        self._floors = np.array([floor, floor[::-1]])
        self._slope_weights = np.ascontiguousarray(grid.bands[:, SLOPE : SLOPE + 5].T)
        strides = [stride for stride, nodes in ((1, variances), (variances, rates)) if nodes > 1]
        self._strides = np.array(strides, dtype=np.intp)
        self._changes = np.zeros((factors.states + 4 * max(strides, default=0), size))
        self._memory = sweeps.spot_memory(size)
        self._coefficients = np.empty((3, rates, variances))
        self._factor_bands = np.empty((len(strides), 2, factors.states, 5))
        self.absorbed = np.zeros((factors.states, grid.absorbing.size))
        """The values at the grid's absorbing ends after the next step, by state and end."""
        self.from_beyond: Floats | None = None
        """What the jumps past those ends add to its jump integral."""
        self._h = 0.0
        self._speed = 1.0
        self.set_variances(factors.variances)

    def set_speed(self, speed: float) -> None:
        """The clock's, by which the rate factor's terms are divided. It must be followed by `set_rates`."""
        if speed != self._speed:
            self._speed = speed
            self.set_variances(self._variances)

    def set_variances(self, variances: Floats) -> None:
        """It must be followed by `set_rates`."""
        market, factors, side = self._market, self._factors, self._grid.side
        self._variances = variances
        self._coefficients[0] = variances / 2
        by_state = self._factor_bands.reshape(-1, 2, factors.rates.size, variances.size, 5)
        if variances.size > 1:
            by_state[0] = factors.along_variance(market, self._tilt, variances)[:, :2].swapaxes(0, 1)[:, None]
        if factors.rates.size > 1:
            # The rate's nodes are listed from the side on which exercise begins: high rates for a put.
            bands = factors.along_rate(market, self._tilt, variances, self._speed)[:, ::-side, :2, ::-side]
            by_state[-1] = bands.transpose(2, 1, 0, 3)
        by_state[:, 1] *= side

    def set_rates(self, rate: float, dividend_yield: float) -> None:
        """`rate` is the short rate where the rate factor is 0."""
        side, (diffusion, drift, discount) = self._grid.side, self._coefficients
        short_rate = rate + self._market.hull_white.sigma * self._factors.rates[::-side, None] / self._speed
        carry = short_rate - (dividend_yield + self._market.jumps.compensator)
        drift[:] = side * (carry + (2 * self._tilt - 1) * diffusion)
        discount[:] = dividend_yield if self._tilt else short_rate

    def steps(self, values: Floats, lengths: list[float]) -> Iterator[int]:
        """Step the values by each length, the first by Euler's step. It yields a number before each step."""
        slabs, jumps = self._slabs, self._grid.integral
        slabs[sweeps.VALUES] = slabs[sweeps.PREVIOUS] = slabs[sweeps.AHEAD] = values
        ahead, integral = slabs[sweeps.AHEAD], slabs[sweeps.JUMPS]
        arrays = (
            slabs,
            self._bands,
            self._slope_weights,
            self._coefficients.reshape(3, -1),
            self._factor_bands,
            self._strides,
            self._floors,
            self._changes,
            self._memory,
            self._grid.absorbing,
            self.absorbed,
        )
        intensity = jumps.intensity if jumps else 0.0
        ratios = [0.0, *(later / earlier for earlier, later in pairwise(lengths)), 0.0]
        for n, length in enumerate(lengths):
            yield n
            if jumps:
                jumps(ahead, integral)
            if self.from_beyond is not None:
                integral += self.from_beyond
            self._h = length * (1 + ratios[n]) / (1 + 2 * ratios[n])
            sweeps.step(*arrays, ratios[n], ratios[n + 1], self._h, intensity)

    def rate_of_change(self) -> Floats:
        """∂U/∂τ after the last step."""
        return (self.values - self._slabs[sweeps.PAST]) / self._h


def _mirrored(bands: Floats) -> Floats:
    """The same operators, for the nodes in reverse order."""
    mirrored = bands[::-1].copy()
    for band in (SLOPE, CURVATURE, DAMPING):
        mirrored[:, band : band + 5] = mirrored[:, band : band + 5][:, ::-1].copy()
    return mirrored
