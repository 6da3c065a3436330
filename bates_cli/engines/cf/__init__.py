"""European prices from the characteristic function (Carr and Madan)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from bates_cli.config.methods import CfSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps
from bates_cli.engines.cf.pricing import TOLERANCE, european, european_of_law, prices_to_difference
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.result import Estimate, assembled
from bates_cli.runtime import Runtime

__all__ = ["CarrMadan", "european", "european_of_law", "greek_sums"]

# Set by hand. The prices are all but exact, so the bumps can be small without magnifying their error.
_BUMP = 5e-4  # of the scale on which the price bends
_SPOT_BUMP = 0.02  # of the log-return's standard deviation; larger, as its differences are of fourth order
_WARN_ABOVE = 1e-7  # of the strike or the price: a hundred times the tolerance

_BLANK = vars(Estimate(price=None))


@dataclass(frozen=True)
class CarrMadan:
    market: Market
    options: OptionSet
    settings: CfSettings

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        market, options = self.market, self.options
        prices, errors = european(market, options, TOLERANCE)
        estimates = []
        rows = zip(prices.tolist(), errors.tolist(), options.strikes.tolist(), strict=True)
        for (price, error, strike), sensitivities in zip(rows, self._greeks(prices, greeks), strict=True):
            attributes = _BLANK.copy()
            attributes["price"] = price
            attributes["error_estimate"] = error
            attributes["settings"] = {}
            attributes["details"] = {}
            attributes["greeks"] = sensitivities
            if error > _WARN_ABOVE * strike and error > _WARN_ABOVE * price:
                attributes["warnings"] = (_unsettled(error),)
            estimates.append(assembled(Estimate, attributes))
        return estimates

    def _greeks(self, prices: Floats, wanted: bool) -> Sequence[dict[str, float] | None]:
        market, options = self.market, self.options
        if not wanted:
            return [None] * len(options)
        return bumps.named(
            greek_sums(market, options, wings=True), market, options, options.exercised(prices)
        )


def greek_sums(market: Market, options: OptionSet, wings: bool = False) -> Floats:
    """`Bumps`' sums for Europeans. `wings` pays for relative accuracy far from the money."""
    scenarios = bumps.Bumps.of(market, options, _BUMP, _SPOT_BUMP * bumps.spread(market, options))
    return scenarios.sums(partial(prices_to_difference, wings=wings))


def _unsettled(error: float) -> str:
    return (
        f"the Fourier integral settled to {error:.1g} and no further; "
        'check it against engine = "spectral", or move the parameters away from their extremes'
    )
