"""Which contour and which quadrature each strike gets.

Throughout, x = ln(F/K), and a time value is the out-of-the-money option per unit of discounted strike.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.cf import contour, fft
from bates_cli.models.correlated_rates import CorrelatedTransform
from bates_cli.models.market import Market
from bates_cli.models.tails import POWERS
from bates_cli.numerics.arrays import Floats, Numbers

TOLERANCE = 1e-9
"""What the engine asks for, per unit of strike."""
_ROUNDING = 1e-14  # relative: some tens of units in the last place
_MIDDLE = 0.5  # the contour Re z = ½ (Lewis's) lies between the poles, where every model has a moment

# These are set by hand, and trade time against accuracy.
_FFT_STRIKES = 32  # from this many strikes on, one FFT is cheaper than the integrals
_WING = 1e-6  # the FFT's error is absolute, so a smaller time value gets its own integral
_SHARED_CONTOUR_TOLERANCE = 1e-10
_OWN_CONTOUR_TOLERANCE = 1e-14
_SCHEME_TOLERANCE = 1e-6  # for a scheme's transform, which is dear and serves only to estimate a bias
_DAMPINGS = POWERS[POWERS > 0.02][::3]  # distances from a pole to choose among, each 1.7 times the last
_MOMENT_MARGIN = (
    1.03  # next to an explosion the transform is too sharp, so a moment this much higher must exist
)
_RESOLUTIONS = ((14, 16), (18, 32), (26, 64), (36, 96), (48, 192), (60, 384))  # points in √v, time steps


def european(market: Market, options: OptionSet, tolerance: float) -> tuple[Floats, Floats]:
    """The prices of the options exercised at maturity alone, and their errors.

    The tolerance, per unit of strike, is what the caller needs; the prices may be far better.
    """
    assert not options.dividends  # the config refuses them
    x, option = np.unique(options.moneyness + market.carry(options.maturity), return_inverse=True)
    if market.hull_white.rho:
        values, errors = _correlated_time_values(market, options.maturity, x, tolerance)
    elif tolerance > TOLERANCE and x.size < _FFT_STRIKES:  # one contour will do for all
        transform = _closed_form(market, options.maturity, _SHARED_CONTOUR_TOLERANCE)
        values, errors = _time_values_at(transform, _MIDDLE, x)
    else:
        values, errors = _time_values(market, options.maturity, x)
    values = np.clip(values, 0, np.exp(np.minimum(x, 0))) + np.maximum(options.payoff.sign * np.expm1(x), 0)
    discounted_strikes = options.strikes * market.rates.discount(options.maturity)
    return discounted_strikes * values[option], discounted_strikes * (errors + _ROUNDING * values)[option]


def european_of_law(
    exponent: Callable[[Numbers], Numbers], market: Market, options: OptionSet
) -> tuple[Floats, Floats]:
    """Prices and errors under another law, such as a scheme's, in which S/F need not have mean 1."""
    x = options.moneyness + market.carry(options.maturity)
    transform = contour.Transform(
        exponent, market.jumps, options.maturity, _SCHEME_TOLERANCE, most_panels=16, stride=3
    )
    integral, errors = contour.integrate(transform, _MIDDLE, x)
    residue = np.exp(x + exponent(np.array([1 + 0j]))[0].real) if options.payoff.tilt else 1
    discounted_strikes = options.strikes * market.rates.discount(options.maturity)
    return discounted_strikes * (residue + integral), discounted_strikes * errors


def _closed_form(market: Market, maturity: float, tolerance: float) -> contour.Transform:
    exponent = partial(market.exponent, time=maturity)
    return contour.Transform(exponent, market.jumps, maturity, tolerance, most_panels=20_000, stride=12)


def _time_values(market: Market, maturity: float, x: Floats) -> tuple[Floats, Floats]:
    """The out-of-the-money option at each x = ln(F/K), per unit of discounted strike, and its error."""
    transform = _closed_form(market, maturity, _OWN_CONTOUR_TOLERANCE)
    values = np.zeros(x.size)
    errors = np.full(x.size, fft.ERROR)
    if x.size >= _FFT_STRIKES and (calls := fft.calls(market, transform, x)) is not None:
        values = calls - np.maximum(np.expm1(x), 0)
        errors *= np.exp(np.maximum(x, 0))

    remaining = np.flatnonzero(values < _WING * np.exp(np.maximum(x, 0)))
    powers = _best_powers(market, maturity, x[remaining])
    for power in np.unique(powers):
        some = remaining[powers == power]
        values[some], errors[some] = _time_values_at(transform, float(power), x[some])
    return values, errors


def _best_powers(market: Market, maturity: float, x: Floats) -> Floats:
    """For each x, the contour Re z on which the integrand is smallest, so that nothing cancels."""
    powers = np.concatenate((-_DAMPINGS, [_MIDDLE], 1 + _DAMPINGS))
    smooth = np.isfinite(market.log_moments(_MIDDLE + _MOMENT_MARGIN * (powers - _MIDDLE), maturity))
    log_sizes = market.log_moments(powers, maturity) - np.log(np.abs(powers * (powers - 1)))
    return powers[np.argmin(np.where(smooth, log_sizes, np.inf) + np.outer(x, powers), axis=1)]


def _time_values_at(transform: contour.Transform, power: float, x: Floats) -> tuple[Floats, Floats]:
    integral, errors = contour.integrate(transform, power, x)
    if 0 < power < 1:
        return integral + np.exp(np.minimum(x, 0)), errors
    return integral - np.maximum(np.sign(power) * np.expm1(x), 0), errors


def _correlated_time_values(
    market: Market, maturity: float, x: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Refine the transform's grids until two in a row agree. On the finest, rounding can undo the solve."""
    values = np.full(x.size, np.inf)
    tried_values = []
    tried_errors = []
    for points, steps in _RESOLUTIONS:
        exponent = CorrelatedTransform(market, maturity, points, steps).exponent
        transform = contour.Transform(
            exponent, market.jumps, maturity, tolerance / 3, most_panels=24, stride=2
        )
        coarse = values
        values, errors = _time_values_at(transform, _MIDDLE, x)
        change = np.abs(values - coarse)
        if np.all(change <= tolerance * np.exp(np.maximum(x, 0) / 2)):
            return values, errors + change
        tried_values.append(values)
        tried_errors.append(np.nan_to_num(errors + change, nan=np.inf, posinf=np.inf))
    best = int(np.argmin(np.max(tried_errors, axis=1)))
    return tried_values[best], tried_errors[best]
