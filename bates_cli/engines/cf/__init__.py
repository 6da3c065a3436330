"""European prices from the characteristic function (Carr and Madan)."""

from dataclasses import dataclass

from bates_cli.config.methods import CfSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps
from bates_cli.engines.cf.pricing import TOLERANCE, european, european_of_law
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.result import Estimate
from bates_cli.runtime import Runtime

__all__ = ["CarrMadan", "european", "european_of_law", "greek_sums"]

# Set by hand. The prices are all but exact, so the bumps can be small without magnifying their error.
_BUMP = 5e-4  # of the scale on which the price bends
_SPOT_BUMP = 0.02  # of the log-return's standard deviation; larger, as its differences are of fourth order
_WARN_ABOVE = 1e-7  # of the strike or the price: a hundred times the tolerance


@dataclass(frozen=True)
class CarrMadan:
    market: Market
    options: OptionSet
    settings: CfSettings

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        market, options = self.market, self.options
        prices, errors = european(market, options, TOLERANCE)
        sensitivities = None
        if greeks:
            sensitivities = bumps.named(
                greek_sums(market, options), market, options, options.exercised(prices)
            )
        return [
            Estimate(
                price=float(prices[i]),
                error_estimate=float(errors[i]),
                greeks=sensitivities[i] if sensitivities else None,
                warnings=_warnings(prices[i], errors[i], options.strikes[i]),
            )
            for i in range(len(options))
        ]


def greek_sums(market: Market, options: OptionSet) -> Floats:
    """`Bumps`' sums for Europeans."""

    def reprice(moved: Market, bumped: OptionSet) -> Floats:
        values, _ = european(moved, bumped, TOLERANCE)
        return values

    return bumps.Bumps.of(market, options, _BUMP, _SPOT_BUMP * bumps.spread(market, options)).sums(reprice)


def _warnings(price: float, error: float, strike: float) -> tuple[str, ...]:
    if error <= _WARN_ABOVE * max(strike, price):
        return ()
    return (
        f"the Fourier integral settled to {error:.1g} and no further; "
        'check it against engine = "spectral", or move the parameters away from their extremes',
    )
