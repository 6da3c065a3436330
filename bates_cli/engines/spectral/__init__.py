"""Prices to a tolerance, by solving the pricing equation on grids with error control."""

from dataclasses import dataclass, replace

import numpy as np

from bates_cli.config.methods import SpectralSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.grids import on_each_grid
from bates_cli.engines.spectral.choosing import scheme_for, separate
from bates_cli.engines.spectral.control import converge
from bates_cli.engines.spectral.greeks import greek_fields
from bates_cli.engines.spectral.rounds import Round
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.result import Estimate, missed
from bates_cli.runtime import Runtime

_STRIKES_A_TOLERANCE, _UNDER_HULL_WHITE = 1e6, 1e5  # the default is the strike over this


@dataclass(frozen=True)
class Spectral:
    market: Market
    options: OptionSet
    settings: SpectralSettings

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        parts = separate(self.options)
        return on_each_grid(parts, runtime, lambda part, share: self._price(part, share, greeks))

    def _price(self, options: OptionSet, runtime: Runtime, greeks: bool) -> list[Estimate]:
        market = self.market
        defaults = options.strikes / (_UNDER_HULL_WHITE if market.stochastic_rates else _STRIKES_A_TOLERANCE)
        tolerances = np.full(len(options), self.settings.tolerance) if self.settings.tolerance else defaults
        best = solve(market, options, tolerances, runtime.between(0, 0.6 if greeks else 1))
        prices = np.clip(best.prices, *options.bounds(market)) + 0.0  # adding 0 turns −0 into 0
        details = {
            "grid_points": best.solutions[-1].nodes.size,
            "variance_points": best.size.variances,
            "rate_points": best.size.rates,
            "steps": best.size.steps,
        }
        estimates = [
            Estimate(
                price=price,
                error_estimate=error,
                settings={"tolerance": tolerance},
                details=details,
                error=missed(error, tolerance),
            )
            for price, error, tolerance in zip(
                prices.tolist(), best.error.tolist(), tolerances.tolist(), strict=True
            )
        ]
        if not greeks:
            return estimates
        fields = greek_fields(best, tolerances, tolerances / defaults, runtime.between(0.6, 1))
        return [replace(estimate, **own) for estimate, own in zip(estimates, fields, strict=True)]


def solve(market: Market, options: OptionSet, tolerances: Floats, runtime: Runtime) -> Round:
    """For options that share a grid."""
    options = options.reduced(market)
    kind = scheme_for(market, options, float(np.min(tolerances / options.units)))
    return converge(kind, market, options, tolerances, runtime)
