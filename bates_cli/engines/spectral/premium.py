"""Options whose right to exercise early is provably worth too little to need a grid.

An American's premium is the carry earned while exercised: for a call, ∫ E[discount × (qS − rK)] over the
exercise region. That is at most ∫ q × a call struck at rK/q, which is tiny when r is well above q. For a put,
the signs are reversed.
"""

from dataclasses import dataclass, replace

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines import cf
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

_SHARE = 0.1  # of the tolerance: the bound must leave the Greeks accurate too
_EXACT = 1e-8  # per unit of strike, for CF


@dataclass(frozen=True)
class NearlyEuropean:
    prices: Floats
    """The Europeans'."""
    errors: Floats
    premiums: Floats
    """A bound on what early exercise adds."""


def nearly_european(market: Market, options: OptionSet, tolerances: Floats) -> NearlyEuropean | None:
    """None unless the premium is negligible for every option."""
    if not options.exercise.early or options.exotic or options.dividends or market.stochastic_rates:
        return None
    premiums = _premium_bounds(market, options)
    if premiums is None or np.any(premiums > _SHARE * tolerances):
        return None
    prices, errors = cf.european(market, options.as_european(), _EXACT)
    return NearlyEuropean(prices, errors + premiums, premiums) if np.all(errors <= tolerances / 2) else None


def _premium_bounds(market: Market, options: OptionSet) -> Floats | None:
    maturity, sign = options.maturity, options.payoff.sign
    if options.payoff.waiting_is_free(market, maturity):
        return np.zeros(len(options))
    rates, yields = market.rates.forwards(maturity), market.yields.forwards(maturity)
    # The rate and the yield that favour exercise most.
    rate, dividend_yield = (rates.min(), yields.max()) if sign > 0 else (rates.max(), yields.min())
    if min(rate, dividend_yield) <= 0 or sign * (rate - dividend_yield) <= 0:
        return None
    # A call's forward then rises and a put's falls, so by convexity the mean payoff is largest at maturity.
    turning = replace(options.as_european(), strikes=options.strikes * (rate / dividend_yield))
    prices, errors = cf.european(market, turning, _EXACT)
    return dividend_yield * maturity * (prices + errors) / market.rates.discount(maturity)
