"""Prices to a tolerance: Fourier in the log-spot, differences in the factors, and error control."""

from dataclasses import dataclass, replace

import numpy as np

from bates_cli.config.methods import SpectralSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.grids import on_each_grid
from bates_cli.engines.spectral import greeks as sensitivities
from bates_cli.engines.spectral.control import converge
from bates_cli.engines.spectral.limit import richardson
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.result import Estimate, missed
from bates_cli.runtime import Runtime

_TOLERANCE, _HULL_WHITE_TOLERANCE = 1e-6, 1e-5  # per unit of strike


@dataclass(frozen=True)
class Spectral:
    market: Market
    options: OptionSet
    settings: SpectralSettings

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        return on_each_grid(
            self.options, runtime, lambda part, share: _price(self.market, part, self.settings, share, greeks)
        )


def _price(
    market: Market, options: OptionSet, settings: SpectralSettings, runtime: Runtime, greeks: bool
) -> list[Estimate]:
    tolerances = _tolerances(market, options, settings)
    solved = options.reduced(market)
    best = converge(market, solved, tolerances, runtime)
    prices, errors = np.clip(best.prices, *options.bounds(market)), best.errors
    exercised = best.prices <= options.units * solved.unit_floor(options.moneyness)
    prices = np.where(exercised, options.floor, prices) + 0.0

    factors, variances, points = best.mesh.shape
    details = {
        "grid_points": points,
        "variance_points": variances,
        "rate_points": factors,
        "steps": max(richardson(market, solved)) * sum(best.mesh.steps),
    }
    estimates = [
        Estimate(
            price=value,
            error_estimate=error,
            settings={"tolerance": tolerance},
            details=details,
            error=missed(error, tolerance),
        )
        for value, error, tolerance in zip(prices.tolist(), errors.tolist(), tolerances.tolist(), strict=True)
    ]
    if not greeks:
        return estimates
    found = sensitivities.settled(market, solved, best, prices, tolerances, runtime)
    return [replace(estimate, **extra) for estimate, extra in zip(estimates, found, strict=True)]


def _tolerances(market: Market, options: OptionSet, settings: SpectralSettings) -> Floats:
    if settings.tolerance:
        return np.full(options.strikes.size, settings.tolerance)
    return options.strikes / round(1 / (_HULL_WHITE_TOLERANCE if market.stochastic_rates else _TOLERANCE))
