"""European prices from the characteristic function (Carr and Madan)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bates_cli.config.methods import CfSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps
from bates_cli.engines.cf.greeks import greek_sums, refined_greeks
from bates_cli.engines.cf.pricing import TOLERANCE, european, european_of_law
from bates_cli.engines.cf.sensitivities import european_sensitivities
from bates_cli.engines.sensitivities import Sensitivities
from bates_cli.models.market import Market
from bates_cli.models.parameters import Parameters
from bates_cli.numerics.arrays import Floats
from bates_cli.result import Estimate, assembled
from bates_cli.runtime import Runtime

__all__ = ["CarrMadan", "european", "european_of_law", "european_sensitivities", "greek_sums"]

_WARN_ABOVE = 1e-7  # of the strike, the cash or the price: a hundred times the tolerance

_UNSETTLED_GREEKS = (
    "the Greeks have not settled, as happens with next to no diffusion; "
    "see greeks_error_estimate in --format json, or raise model.variance.v0"
)
_UNSETTLED_SENSITIVITIES = (
    "as happens with next to no diffusion or with extreme parameters; see sensitivities_error_estimate in "
    "--format json, or move the parameters away from their extremes"
)

_BLANK = vars(Estimate(price=None))


@dataclass(frozen=True)
class CarrMadan:
    market: Market
    options: OptionSet
    settings: CfSettings
    parameters: Parameters | None = None
    """Those whose sensitivities are wanted."""

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        estimates = self._prices(greeks)
        if self.parameters is None:
            return estimates
        groups = self.parameters.groups(self.market, self.options.maturity)
        found = Sensitivities.joined([european_sensitivities(group, self.options) for group in groups])
        return found.added_to(estimates, self.parameters.keys, _UNSETTLED_SENSITIVITIES)

    def _prices(self, greeks: bool) -> list[Estimate]:
        market, options = self.market, self.options
        prices, errors = european(market, options, TOLERANCE)
        if options.payoff.digital:
            return self._digitals(prices, errors, greeks)
        estimates = []
        rows = zip(prices.tolist(), errors.tolist(), options.strikes.tolist(), strict=True)
        for (price, error, strike), own_greeks in zip(rows, self._greeks(prices, greeks), strict=True):
            attributes = _BLANK.copy()
            attributes["price"] = price
            attributes["error_estimate"] = error
            attributes["settings"] = {}
            attributes["details"] = {}
            attributes["greeks"] = own_greeks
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

    def _digitals(self, prices: Floats, errors: Floats, greeks: bool) -> list[Estimate]:
        market, options = self.market, self.options
        scales = np.maximum(options.payoff.face(options.strikes), prices)
        estimates = [
            Estimate(
                price=price,
                error_estimate=error,
                warnings=(_unsettled(error),) if error > _WARN_ABOVE * scale else (),
            )
            for price, error, scale in np.column_stack((prices, errors, scales)).tolist()
        ]
        if not greeks:
            return estimates
        found = refined_greeks(market, options, errors)
        held = np.zeros(len(options), dtype=bool)
        return [
            replace(
                estimate,
                greeks=values,
                greeks_error_estimate=uncertainties,
                warnings=(*estimate.warnings, _UNSETTLED_GREEKS) if unsettled else estimate.warnings,
            )
            for estimate, values, uncertainties, unsettled in zip(
                estimates,
                bumps.named(found.sums, market, options, held),
                bumps.named(found.errors, market, options, held, errors=True),
                found.unsettled,
                strict=True,
            )
        ]


def _unsettled(error: float) -> str:
    return (
        f"the Fourier integral settled to {error:.1g} and no further; "
        'check it against engine = "spectral", or move the parameters away from their extremes'
    )
