"""Greeks as weighted sums of prices in nearby scenarios."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

SPOT_STEPS = (0, -2, -1, 1, 2)
"""The leading scenarios move the log-spot by these many steps, and nothing else."""
GREEKS = range(5)
DELTA, GAMMA, THETA, V0, RHO = GREEKS

# Finite-difference weights. Each list starts with the unbumped price.
_SLOPE = np.array([0, 1, -8, 8, -1]) / 12  # fourth order, at SPOT_STEPS
_CURVATURE = np.array([-30, -1, 16, 16, -1]) / 12  # likewise
_CENTRAL = np.array([0, -0.5, 0.5])  # second order, at 0, −1 and 1
_ONE_SIDED = np.array([-3, 4, -1]) / 2  # second order, at 0, 1 and 2

# Set by hand, to keep the bumps sensible as the maturity or the variance goes to 0.
_LARGEST_RATE_SCALE = 0.1
_SMALLEST_SPREAD = 1e-4


@dataclass(frozen=True)
class Bumps:
    scenarios: list[tuple[Market, OptionSet]]
    weights: Floats
    """By Greek and scenario. Delta and gamma come out times the spot and its square."""

    @classmethod
    def of(
        cls,
        market: Market,
        options: OptionSet,
        size: float,
        spot_step: float,
        time_step: float | None = None,
        with_v0: bool = True,
    ) -> "Bumps":
        """`size` is each bump's share of the scale on which the price bends."""
        scenarios = [
            (market, replace(options, spots=options.spots * math.exp(k * spot_step))) for k in SPOT_STEPS
        ]
        spot_columns = list(range(len(SPOT_STEPS)))
        differences = [
            (DELTA, spot_columns, _SLOPE / spot_step),
            (GAMMA, spot_columns, _CURVATURE / spot_step**2 - _SLOPE / spot_step),
        ]

        def add(greek: int, bumped: list[tuple[Market, OptionSet]], coefficients: Floats) -> None:
            columns = [0, *range(len(scenarios), len(scenarios) + len(bumped))]
            differences.append((greek, columns, coefficients))
            scenarios.extend(bumped)

        # Valuing earlier, not later, keeps every date ahead.
        step = time_step or size * market.todays_scale(min((*options.dates, options.maturity)))
        add(
            THETA, [(market.earlier(k * step), options.earlier(k * step)) for k in (1, 2)], -_ONE_SIDED / step
        )

        step = size * min(spread(market, options) / market.calendar(options.maturity), _LARGEST_RATE_SCALE)
        markets = [market.with_rate_shift(k * step) for k in (-1, 1)]
        add(RHO, [(moved, options) for moved in markets], _CENTRAL / step)

        if with_v0:
            v0 = market.heston.v0
            step = size * spread(market, options) ** 2 / options.maturity
            moves, stencil = ((-1, 1), _CENTRAL) if v0 > step else ((1, 2), _ONE_SIDED)
            markets = [replace(market, heston=replace(market.heston, v0=v0 + k * step)) for k in moves]
            add(V0, [(moved, options) for moved in markets], stencil / step)

        weights = np.zeros((len(GREEKS), len(scenarios)))
        for greek, columns, coefficients in differences:
            weights[greek, columns] = coefficients
        return cls(scenarios, weights)

    def sums(self, prices: Callable[[Market, OptionSet], Floats]) -> Floats:
        """The weighted sums, by Greek and option. The spot's scenarios share one call of `prices`."""
        market, options = self.scenarios[0]
        shared = len(SPOT_STEPS)
        spots = np.concatenate([moved.spots for _, moved in self.scenarios[:shared]])
        together = prices(market, replace(options, spots=spots, strikes=np.tile(options.strikes, shared)))
        found = np.vstack(
            [together.reshape(shared, -1), *(prices(*each) for each in self.scenarios[shared:])]
        )
        return self.weights @ (found - found[0])


def spread(market: Market, options: OptionSet) -> float:
    """The move in the log-spot over which a price bends."""
    return max(market.diffusion_std(options.maturity), _SMALLEST_SPREAD)


def named(
    sums: Floats, market: Market, options: OptionSet, exercised: NDArray[np.bool_], errors: bool = False
) -> list[dict[str, float]]:
    """Each option's Greeks, or their errors. Where exercise is immediate, they are the payoff's."""
    sums = np.where(exercised, 0, sums)
    delta = sums[DELTA] / options.spots
    if not errors:
        delta = np.where(exercised, options.payoff.delta(), delta)
    columns = {
        "delta": delta,
        "gamma": sums[GAMMA] / options.spots**2,
        "theta": sums[THETA],
        "vega": 2 * math.sqrt(market.heston.v0) * sums[V0],
        "rho": sums[RHO],
        "v0": sums[V0],
    }
    table = np.array([*columns.values()]).T + 0.0  # adding 0 turns −0 into 0
    return [dict(zip(columns, row, strict=True)) for row in table.tolist()]
