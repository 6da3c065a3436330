"""The Black volatility of one price, to full precision."""

import math

import lets_be_rational
from lets_be_rational.exceptions import VolatilityValueException

from bates_cli.numerics.arrays import TINY

_ROUNDING = 1e-12  # of the price: a smaller time value has too few digits to give a volatility


class NoVolatility(ValueError):
    """No Black volatility gives this price; the message says why."""


def implied_volatility(price: float, forward: float, strike: float, maturity: float, call: bool) -> float:
    """The Black volatility of an undiscounted price."""
    sign = 1 if call else -1
    if not forward > 0:
        raise NoVolatility("the dividends leave no forward")
    time_value = price - max(sign * (forward - strike), 0)
    if not time_value > _ROUNDING * price + TINY:
        raise NoVolatility(
            "the price is not above its lower no-arbitrage bound, the forward's intrinsic value"
        )
    if not price < (forward if call else strike):
        raise NoVolatility("the price is not below its upper no-arbitrage bound")
    solve = lets_be_rational.implied_volatility_from_a_transformed_rational_guess
    try:
        volatility = float(solve(price, forward, strike, maturity, sign))
    except (VolatilityValueException, ArithmeticError, ValueError):
        volatility = math.nan
    if not 0 < volatility < math.inf:  # the library lets NaN through
        raise NoVolatility("the price is within rounding of a no-arbitrage bound")
    return volatility
