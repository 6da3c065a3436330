"""The log-forward's transform when the spot is correlated with a Hull-White rate.

In the T-forward measure, φ(τ, v) = E (S/F)^z without its jumps solves

    ∂τ φ = ½σ²v φ_vv + (κ(θ − v) + zρ₁σv) φ_v + ½z(z − 1)((1 − ρ₂²)v + (ρ₂√v + σ_r B(τ))²) φ,   φ(0) = 1.

The solution is smooth in √v but not in v, so it is collocated in √v. The last square, which alone depends
on time, is split off (Strang) and the splitting error extrapolated away.
"""

import numpy as np
from scipy.linalg import expm

from bates_cli.dynamics.arrays import Floats, Numbers
from bates_cli.dynamics.heston import Heston
from bates_cli.dynamics.market import Market

_BATCH = 256


class CorrelatedTransform:
    def __init__(self, market: Market, maturity: float, points: int, steps: int) -> None:
        self.market, self.maturity, self.steps = market, maturity, steps
        heston = market.heston
        roots, derivative, self._at_v0 = _root_grid(heston, maturity, points)
        inside = np.ones(points)
        inside[[0, -1]] = 0  # the ends keep the inward drift alone
        d_dv = derivative / np.maximum(2 * roots, 1e-300)[:, None]
        v_d_dv = roots[:, None] * derivative / 2
        v_d2_dv2 = (derivative @ derivative - 2 * d_dv * (roots > 0)[:, None]) / 4
        generator = heston.drift(roots**2)[:, None] * d_dv + heston.sigma**2 / 2 * inside[:, None] * v_d2_dv2
        coupling = heston.rho * heston.sigma * inside[:, None] * v_d_dv
        if roots[0] == 0:  # ∂φ/∂√v = 0 gives the value at v = 0 from the others
            expand = np.vstack((-derivative[0, 1:] / derivative[0, 0], np.eye(points - 1)))
            generator, coupling = generator[1:] @ expand, coupling[1:] @ expand
            roots, self._at_v0 = roots[1:], self._at_v0 @ expand
        self._roots, self._generator, self._coupling = roots, generator, coupling

    def exponent(self, power: Numbers) -> Numbers:
        """ln E (S/F)^power, for powers with a real part between 0 and 1."""
        batches = np.array_split(power.ravel(), 1 + power.size // _BATCH)
        with np.errstate(all="ignore"):
            phi = np.concatenate([self._diffusive(batch) for batch in batches]).reshape(power.shape)
        # Beyond the frequencies that the grid resolves, the solve may blow up where φ has long since died.
        phi = np.where((np.abs(phi) <= 1.001) & (np.abs(phi) > 1e-300), phi, 1e-300)
        phase = self.market.heston.exponent(power, self.maturity).imag  # picks the logarithm's branch
        return np.log(phi * np.exp(-1j * phase)) + 1j * phase + self.market.jumps.exponent(power) * self.maturity

    def _diffusive(self, power: Numbers) -> Numbers:
        source = power * (power - 1) / 2
        decay = np.diag((1 - self.market.hull_white.rho**2) * self._roots**2)
        operator = self._generator + power[:, None, None] * self._coupling + source[:, None, None] * decay
        propagator = expm(operator * (self.maturity / self.steps))
        runs = []
        for steps in (self.steps, self.steps // 2, self.steps // 4):
            phi = np.ones((power.size, self._roots.size), dtype=complex)
            for n, square in enumerate(self._squares(steps)):
                if n:
                    phi = (propagator @ phi[..., None])[..., 0]
                phi *= np.exp(np.outer(source, square))
            runs.append(phi @ self._at_v0)
            propagator = propagator @ propagator
        return (64 * runs[0] - 20 * runs[1] + runs[2]) / 45  # Romberg: no h² or h⁴ term is left

    def _squares(self, steps: int) -> Floats:
        """∫ (ρ₂√v + σ_r B)² dτ around each step's end, by Gauss's rule."""
        hull_white = self.market.hull_white
        edges = np.clip(np.arange(steps + 2) - 0.5, 0, steps) * self.maturity / steps
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        bond_volatility = hull_white.sigma * hull_white.duration(edges[:-1, None] + half * (1 + nodes))
        return half * ((hull_white.rho * self._roots[:, None] + bond_volatility[:, None, :]) ** 2 @ weights)


def _root_grid(heston: Heston, maturity: float, points: int) -> tuple[Floats, Floats, Floats]:
    """Stretched Chebyshev nodes in √v, their derivative matrix, and the row that interpolates at √v0."""
    std = float(np.sqrt(heston.variance(np.linspace(0, maturity, 9)).max()))
    # V's upper tail is exponential with this scale, at the slower reversion of the measure tilted by √S.
    reversion = heston.kappa - max(heston.rho, 0) * heston.sigma / 2
    tail = heston.sigma**2 / 2 * (min(maturity, 1 / reversion) if reversion > 0 else maturity)
    level = max(heston.v0, heston.theta, 1e-8)
    low = np.sqrt(max(0.8 * min(heston.v0, heston.theta) - 8 * std, 0))
    high = np.sqrt(1.2 * level + 6 * std + 18 * tail)

    index = np.arange(points)
    x = (1 - np.cos(np.pi * index / (points - 1))) / 2
    barycentric = (-1.0) ** index * np.where((index == 0) | (index == points - 1), 0.5, 1)
    derivative = np.outer(1 / barycentric, barycentric) / (x[:, None] - x + np.eye(points))
    derivative -= np.diag(derivative.sum(axis=1))

    width = np.sqrt(level) / 2
    stretch = np.arcsinh((high - low) / width)
    distance = np.arcsinh((np.sqrt(heston.v0) - low) / width) / stretch - x
    row = barycentric / np.where(distance == 0, 1e-100, distance)
    slope = width * stretch * np.cosh(stretch * x)
    return low + width * np.sinh(stretch * x), derivative / slope[:, None], row / row.sum()
