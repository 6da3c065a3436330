"""European prices from the characteristic function (Carr and Madan)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bates_cli.config.methods import CfSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps
from bates_cli.engines.cf import contour, fft
from bates_cli.models.correlated_rates import CorrelatedTransform
from bates_cli.models.market import Market
from bates_cli.models.tails import POWERS
from bates_cli.numerics.arrays import Floats, Numbers
from bates_cli.result import Estimate
from bates_cli.runtime import Runtime

_TOLERANCE = 1e-9  # per unit of strike
_BUMP, _SPOT_BUMP = 5e-4, 0.02
_WARN_ABOVE = 1e-7
_STRIKE_GRID = 32  # from this many strikes on, one FFT is cheaper than the integrals
_WING = 1e-6  # the FFT's error is absolute, so a smaller time value gets its own integral
_RESOLUTIONS = ((14, 16), (18, 32), (26, 64), (36, 96), (48, 192), (60, 384))  # points in √v, time steps


@dataclass(frozen=True)
class CarrMadan:
    market: Market
    options: OptionSet
    settings: CfSettings

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        market, options = self.market, self.options
        prices, errors = european(market, options, _TOLERANCE)
        sensitivities: list[Any] = [None] * prices.size
        if greeks:
            scenarios = bumps.Bumps.of(market, options, _BUMP, _SPOT_BUMP * bumps.spread(market, options))
            sums = scenarios.sums(lambda moved, bumped: european(moved, bumped, _TOLERANCE)[0])
            sensitivities = bumps.named(sums, market, options, prices)
        remedy = 'check it against engine = "spectral", or move the parameters away from their extremes'
        return [
            Estimate(
                price=float(value),
                error_estimate=float(error),
                greeks=own,
                warnings=()
                if error <= _WARN_ABOVE * max(strike, value)
                else (f"the Fourier integral settled to {error:.1g} and no further; {remedy}",),
            )
            for value, error, strike, own in zip(prices, errors, options.strikes, sensitivities, strict=True)
        ]


def european(market: Market, options: OptionSet, tolerance: float) -> tuple[Floats, Floats]:
    """The prices of the options exercised at maturity alone, and their errors.

    The tolerance, per unit of strike, is what the caller needs; the prices may be far better.
    """
    assert not options.dividends  # the config refuses them
    x, option = np.unique(options.moneyness + market.carry(options.maturity), return_inverse=True)
    if market.hull_white.rho:
        values, errors = _correlated_time_values(market, options.maturity, x, tolerance)
    elif tolerance > _TOLERANCE and x.size < _STRIKE_GRID:  # one contour will do for all
        values, errors = _time_values_at(_closed_form(market, options.maturity, 1e-10), 0.5, x)
    else:
        values, errors = _time_values(market, options.maturity, x)
    values = np.clip(values, 0, np.exp(np.minimum(x, 0))) + np.maximum(options.payoff.sign * np.expm1(x), 0)
    cash = options.strikes * market.rates.discount(options.maturity)
    return cash * values[option], cash * (errors + 1e-14 * values)[option]


def european_of_law(
    exponent: Callable[[Numbers], Numbers], market: Market, options: OptionSet
) -> tuple[Floats, Floats]:
    """Prices and errors under another law, such as a scheme's, in which S/F need not have mean 1."""
    x = options.moneyness + market.carry(options.maturity)
    transform = contour.Transform(exponent, market.jumps, options.maturity, 1e-6, most_panels=16, stride=3)
    integral, errors = contour.integrate(transform, 0.5, x)
    whole = np.exp(x + exponent(np.array([1 + 0j]))[0].real) if options.payoff.tilt else 1
    cash = options.strikes * market.rates.discount(options.maturity)
    return cash * (whole + integral), cash * errors


def _closed_form(market: Market, maturity: float, tolerance: float) -> contour.Transform:
    exponent = partial(market.exponent, time=maturity)
    return contour.Transform(exponent, market.jumps, maturity, tolerance, most_panels=20_000, stride=12)


def _time_values(market: Market, maturity: float, x: Floats) -> tuple[Floats, Floats]:
    """The out-of-the-money option at each x = ln(F/K), per unit of discounted strike, and its error."""
    transform = _closed_form(market, maturity, 1e-14)
    values, errors = np.zeros(x.size), np.full(x.size, fft.ERROR)
    if x.size >= _STRIKE_GRID and (calls := fft.calls(market, transform, x)) is not None:
        values = calls - np.maximum(np.expm1(x), 0)
        errors *= np.exp(np.maximum(x, 0))
    lone = np.flatnonzero(values < _WING * np.exp(np.maximum(x, 0)))

    # Each strike takes the damping at which its integrand is smallest, so that nothing cancels.
    ladder = POWERS[POWERS > 0.02][::3]
    powers = np.concatenate((-ladder, [0.5], 1 + ladder))
    # Next to an explosion the transform is too sharp to integrate, so a slightly higher moment must exist.
    smooth = np.isfinite(market.log_moments(0.5 + 1.03 * (powers - 0.5), maturity))
    sizes = np.where(
        smooth, market.log_moments(powers, maturity) - np.log(np.abs(powers * (powers - 1))), np.inf
    )
    best = np.argmin(sizes + np.outer(x[lone], powers), axis=1)
    for choice in np.unique(best):
        some = lone[best == choice]
        values[some], errors[some] = _time_values_at(transform, float(powers[choice]), x[some])
    return values, errors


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
    tries = []
    for points, steps in _RESOLUTIONS:
        exponent = CorrelatedTransform(market, maturity, points, steps).exponent
        transform = contour.Transform(
            exponent, market.jumps, maturity, tolerance / 3, most_panels=24, stride=2
        )
        coarse, (values, errors) = values, _time_values_at(transform, 0.5, x)
        change = np.abs(values - coarse)
        if np.all(change <= tolerance * np.exp(np.maximum(x, 0) / 2)):
            return values, errors + change
        tries.append((values, np.nan_to_num(errors + change, nan=np.inf, posinf=np.inf)))
    return min(tries, key=lambda found: float(found[1].max()))
