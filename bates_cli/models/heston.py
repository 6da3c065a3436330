"""The variance process, and its share of the log-forward's transform."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bates_cli.numerics.arrays import Floats, Numbers, decay_integral, logrel

_SMALLEST_SIGMA = 1e-7  # a smaller σ moves a price by about 1e-7 of the strike, or less
_SMALLEST_ROOT = 1e-150  # keeps a double root from giving 0/0


@dataclass(frozen=True)
class Heston:
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    @property
    def stochastic(self) -> bool:
        """Whether a scheme may divide by σ."""
        return self.sigma > _SMALLEST_SIGMA

    def drift(self, variance: Floats) -> Floats:
        return self.kappa * (self.theta - variance)

    def mean(self, time: ArrayLike) -> Floats:
        """E V_t."""
        return self.v0 + self.kappa * (self.theta - self.v0) * decay_integral(self.kappa, time)

    def variance(self, time: ArrayLike) -> Floats:
        """Var V_t."""
        span = decay_integral(self.kappa, time)
        return self.sigma**2 * span * (self.v0 * (1 - self.kappa * span) + self.kappa * self.theta * span / 2)

    def integrated_mean(self, time: ArrayLike) -> Floats:
        """E ∫₀ᵗ V."""
        span = decay_integral(self.kappa, time)
        return self.v0 * span + self.theta * np.maximum(np.asarray(time) - span, 0)

    def coefficients(self, power: Numbers, time: ArrayLike) -> tuple[Numbers, Numbers]:
        """C and D of ln E (F_t/F_0)^power = C + D v0.

        This is the branch with e^{−dt}, rearranged so that nothing divides by σ or by d.
        """
        power = np.asarray(power, dtype=complex)
        time = np.asarray(time, dtype=float)
        source = power * (power - 1)
        b = self.kappa - self.rho * self.sigma * power
        # d² = b² − σ² source, expanded: its leading terms cancel when |ρ| = 1.
        slope = self.sigma * (self.sigma - 2 * self.kappa * self.rho)
        curvature = self.sigma**2 * (1 - self.rho**2)
        d = np.sqrt(self.kappa**2 + power * (slope - power * curvature)) + _SMALLEST_ROOT
        plus = b + d
        minus = b - d
        cancels = np.abs(plus) < np.abs(minus)
        # D's limit is (b − d)/σ², which is also source/(b + d).
        root = np.where(cancels, minus, source) / np.where(cancels, self.sigma**2, plus)
        span = np.expm1(d * -time) / -d
        excess = self.sigma**2 / 2 * root * span
        constant = self.kappa * self.theta * root * (time - span * logrel(excess))
        per_variance = source * span / (2 + 2 * excess)
        return constant, per_variance

    def exponent(self, power: Numbers, time: ArrayLike) -> Numbers:
        constant, per_variance = self.coefficients(power, time)
        return constant + per_variance * self.v0

    def explosion_time(self, power: Floats) -> Floats:
        """When the moment of this real power becomes infinite (Andersen and Piterbarg)."""
        b = self.kappa - self.rho * self.sigma * power
        source = self.sigma**2 * power * (power - 1)
        discriminant = b * b - source
        d = np.sqrt(np.abs(discriminant)) + _SMALLEST_ROOT
        with np.errstate(all="ignore"):
            real_roots = np.where(b < 0, np.arctanh(d / -b), np.inf)
            time = 2 * np.where(discriminant >= 0, real_roots, np.arctan2(d, -b)) / d
        return np.where(source > 0, time, np.inf)
