"""The exercise boundary: where a solve finds the payoff worth more than holding on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import zeta

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.mesh import Domain, Mesh, Resolution
from bates_cli.engines.spectral.pasting import exercise_region
from bates_cli.engines.spectral.scheme import solve
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

_LEVELS = (0.25, 1.0, 2.25)  # of the mean variance: half, once and 1.5 times the volatility
_STEPS = 300
# Exercise at intervals h begins this many σ√h sooner than an American's (Broadie, Glasserman and Kou).
_OVERSHOOT = -zeta(0.5) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Boundary:
    """Exercise is best for S/K between `lower` and `upper`. NaN stands for no edge."""

    variance: float | None
    """None where the variance follows its deterministic path."""
    times: Floats
    lower: Floats
    upper: Floats


def boundaries(market: Market, options: OptionSet, runtime: Runtime) -> list[Boundary]:
    """One for each of a few variances. Under Hull-White, the rate factor is at 0."""
    if not (options := options.reduced(market)).exercise.early:
        return []
    std = max(market.diffusion_std(options.maturity), 1e-3)
    deepest = _deepest(market, options, std)
    options = replace(
        options,
        spots=options.strikes[0] * np.exp([0, options.payoff.sign * deepest]),
        strikes=options.strikes[[0, 0]],
    )
    domain = Domain.of(market, options, 1e-5)
    levels = [domain.scale * level for level in _LEVELS]
    if domain.variance:
        domain = replace(domain, variance=(0.0, max(domain.variance[1], 3 * levels[-1])))
    points = np.clip(60 * domain.width / std, 512, 2048 if market.stochastic_rates else 8192)
    mesh = Mesh.of(market, options, domain, Resolution(points, 32, 12, _STEPS))
    # Into the money from the strike, as far as the domain's end leaves the values sound.
    depth = options.payoff.sign * mesh.nodes[:: options.payoff.sign]
    inside = (depth > -mesh.dy / 2) & (depth < deepest)
    depth = depth[inside]
    found: list[list[tuple[float, float, float]]] = [[] for _ in (levels if domain.variance else [0])]

    def on_dividend(time: float) -> bool:
        return any(math.isclose(time, day) for day, _ in options.dividends)

    def watch(time: float, h: float, payoff: Floats, held: Callable[[float], Floats]) -> None:
        for level, points in zip(levels, found, strict=False):
            variance = level if domain.variance else float(market.heston.mean(time))
            shift = (
                _OVERSHOOT
                * math.sqrt(variance * h)
                * (options.exercise.continuous and not (options.payoff.tilt and on_dividend(time)))
            )
            region = exercise_region(
                payoff[:: options.payoff.sign][inside], held(variance)[:: options.payoff.sign][inside]
            )
            start, end = (
                depth[0] + mesh.dy * index if index < math.inf else math.nan
                for index in np.maximum(region, 0)
            )
            points.append(
                (time, math.nan, math.nan) if end - start < 2 * shift else (time, start + shift, end - shift)
            )

    solve(market, options, mesh, [1], runtime.progress, watch)
    drawn = []
    for level, points in zip(levels, found, strict=False):
        times, *edges = np.array(points[::-1]).T
        lower, upper = np.exp(options.payoff.sign * np.array(edges))[:: options.payoff.sign]
        drawn.append(Boundary(level if domain.variance else None, times, lower, upper))
    return drawn


def _deepest(market: Market, options: OptionSet, std: float) -> float:
    """How far into the money to look: past S/K = r/q, where carry starts or stops paying for exercise."""
    rate, dividend = (float(curve.integral(options.maturity)) for curve in (market.rates, market.yields))
    turning = options.payoff.sign * math.log(rate / dividend) if rate * dividend > 0 else 0.0
    jumps = math.sqrt(-2 * options.maturity * float(market.jumps.exponent(np.array(1j)).real))
    return min(max(turning, 0) + 7 * math.hypot(std, jumps) + 0.1, 5.0)
