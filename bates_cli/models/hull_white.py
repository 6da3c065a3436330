"""The Hull-White rate r = σX + φ(t), with dX = −κX dt + dW and φ fitted to the curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bates_cli.numerics.arrays import Floats, decay_integral

_SERIES_BELOW = 0.01  # in κt: the closed form loses ε/(κt)² and the series (κt)⁵/100, both 1e-12 here


@dataclass(frozen=True)
class HullWhite:
    kappa: float
    sigma: float
    rho: float

    def duration(self, time: ArrayLike) -> Floats:
        """B(τ): a bond with τ to run has volatility σB."""
        return decay_integral(self.kappa, time)

    def bond_volatility(self, time: ArrayLike) -> Floats:
        return self.sigma * self.duration(time)

    def convexity(self, time: ArrayLike) -> Floats:
        """φ(t) less the curve's forward rate."""
        return self.bond_volatility(time) ** 2 / 2

    def integral_variance(self, time: ArrayLike) -> Floats:
        """Var ∫₀ᵗ r = σ² ∫₀ᵗ B², which is twice the integral of the convexity."""
        time = np.asarray(time, dtype=float)
        z = self.kappa * time
        span = self.duration(time)
        closed = (time - span - self.kappa * span**2 / 2) / (self.kappa**2 or 1)
        series = time**3 * (1 / 3 - z * (1 / 4 - z * (7 / 60 - z * (1 / 24 - z * 31 / 2520))))
        return self.sigma**2 * np.where(z < _SERIES_BELOW, series, closed)


DETERMINISTIC = HullWhite(kappa=0.0, sigma=0.0, rho=0.0)
