"""Greeks as weighted sums of prices in nearby scenarios."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

SPOT_STEPS = (0, -2, -1, 1, 2)
"""The leading scenarios move the log-spot by these many steps, and nothing else."""
DELTA, GAMMA, THETA, V0, RHO = range(5)
_SLOPE, _CURVATURE = np.array([0, 1, -8, 8, -1]) / 12, np.array([-30, -1, 16, 16, -1]) / 12
_ONE_SIDED = np.array([-3, 4, -1]) / 2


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
        weights = np.zeros((5, len(SPOT_STEPS) + 4 + 2 * with_v0))
        weights[DELTA, :5] = _SLOPE / spot_step
        weights[GAMMA, :5] = _CURVATURE / spot_step**2 - _SLOPE / spot_step

        # Valuing earlier, not later, keeps every date ahead.
        step = time_step or size * min((*options.dates, options.maturity))
        scenarios += [(market.earlier(k * step), options.earlier(k * step)) for k in (1, 2)]
        weights[THETA, [0, 5, 6]] = -_ONE_SIDED / step

        step = size * min(spread(market, options) / options.maturity, 0.1)
        scenarios += [(replace(market, rates=market.rates.shifted(k * step)), options) for k in (-1, 1)]
        weights[RHO, 7:9] = -0.5 / step, 0.5 / step

        if with_v0:
            v0, step = market.heston.v0, size * spread(market, options) ** 2 / options.maturity
            moves, shares = ((-1, 1), np.array([0, -0.5, 0.5])) if v0 > step else ((1, 2), _ONE_SIDED)
            scenarios += [
                (replace(market, heston=replace(market.heston, v0=v0 + k * step)), options) for k in moves
            ]
            weights[V0, [0, 9, 10]] = shares / step
        return cls(scenarios, weights)

    def sums(self, prices: Callable[[Market, OptionSet], Floats]) -> Floats:
        """The weighted sums, by Greek and option. The spot's scenarios share one call of `prices`."""
        (market, options), shared = self.scenarios[0], len(SPOT_STEPS)
        spots = np.concatenate([moved.spots for _, moved in self.scenarios[:shared]])
        together = prices(market, replace(options, spots=spots, strikes=np.tile(options.strikes, shared)))
        found = np.vstack(
            [together.reshape(shared, -1), *(prices(*each) for each in self.scenarios[shared:])]
        )
        return self.weights @ (found - found[0])


def spread(market: Market, options: OptionSet) -> float:
    """The move in the log-spot over which a price bends."""
    return max(market.diffusion_std(options.maturity), 1e-4)


def named(
    sums: Floats, market: Market, options: OptionSet, prices: Floats, errors: bool = False
) -> list[dict[str, float]]:
    """Each option's Greeks, or their errors. Where exercise is immediate, they are the payoff's."""
    exercised = (prices > 0) & (prices <= options.floor)
    sums = np.where(exercised, 0, sums)
    columns = {
        "delta": np.where(exercised & (not errors), options.payoff.delta(), sums[DELTA] / options.spots),
        "gamma": sums[GAMMA] / options.spots**2,
        "theta": sums[THETA],
        "vega": 2 * math.sqrt(market.heston.v0) * sums[V0],
        "rho": sums[RHO],
        "v0": sums[V0],
    }
    return [dict(zip(columns, row, strict=True)) for row in (np.array([*columns.values()]).T + 0.0).tolist()]
