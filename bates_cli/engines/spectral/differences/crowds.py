"""Where the nodes of the log-spot's grid crowd. Its coordinate is y = side × ln(S/K)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.mesh import Domain
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

# The nodes crowd round the strike, along the path of the exercise boundary, and at today's boundary if an
# option is next to it. These figures gave the least error on chains under the fitted models.
_STRIKE_WIDTH = 0.35  # of the return's scale
_DRIFT_WIDTH = 0.3  # of the distance that the drift carries the payoff's kink
_PATH_WIDTH = 0.25  # of the distance that the boundary travels
_PATH_LAG = 0.35  # the share of that distance by which the crowd's centre trails today's boundary
_GUESSED_TRAVEL = 1.5  # times the return's scale, until a solve has found the boundary
_TODAYS_WEIGHT = 0.5  # a boundary's place at one time matters less than its whole path
_NEAREST = 0.005  # of that distance: the narrowest crowd, for one option. A chain's many options widen it
# They also crowd round a barrier or a digital's strike. These figures were chosen in the same way.
_TOUCH_WIDTH = 0.1  # of the return's scale, where a touch ends the option
_DATED_WIDTH = 0.5  # of the scale of the return between two dates
_SHARPENED_BELOW = 0.5  # a spacing; the opening grid's is about half that
_NARROWEST = 0.003  # of the return's scale, however near two dates are
_SPOT_WEIGHT = 1.0  # round the options themselves, since no other crowd need be near them
_EXPONENTIAL_CELL = 1.5  # times the mesh's spacing: the widest cell where the values go as 1/S


class Crowd(NamedTuple):
    """Adds weight / √(width² + (y − centre)²) to the density of nodes."""

    centre: float
    width: float
    weight: float


def density_integral(crowds: list[Crowd], y: Floats) -> Floats:
    """The coordinate in which nodes are even."""
    centres, widths, weights = np.array(crowds).T
    return np.arcsinh((y[:, None] - centres) / widths) @ weights


def crowds_for(market: Market, options: OptionSet, domain: Domain, edge: float | None) -> list[Crowd]:
    """`edge` is today's exercise boundary, if a solve has found it."""
    drift = abs(float(market.carry(options.maturity))) + options.dividend_share
    crowds = [Crowd(0.0, max(_STRIKE_WIDTH * domain.scale, _DRIFT_WIDTH * drift), 1.0)]
    if options.has_exercise_boundary:
        crowds += _round_boundary(market, options, domain.scale, edge)
    if options.exotic:
        crowds += _round_levels(options, domain)
    return crowds


def sharpened(crowds: list[Crowd], corners: list[float], spacing: float) -> list[Crowd]:
    """For a grid of this spacing, with narrower crowds at its absorbing ends.

    Where such an end meets a variance of 0, the value goes as a low power of the distance. So those cells
    must shrink faster than the others, or convergence would fall to about the first order.
    """
    share = min(spacing / _SHARPENED_BELOW, 1) ** 2
    return [
        crowd._replace(width=share * crowd.width) if crowd.centre in corners else crowd for crowd in crowds
    ]


def _round_boundary(market: Market, options: OptionSet, scale: float, edge: float | None) -> Iterator[Crowd]:
    side = -options.payoff.sign
    start = side * options.first_boundary(market)
    today = start - _GUESSED_TRAVEL * scale if edge is None else side * edge
    travelled = max(abs(today - start), scale / 20)
    yield Crowd(today + _PATH_LAG * (start - today), _PATH_WIDTH * travelled, 1.0)
    rate, dividend = (float(curve.integral(options.maturity)) for curve in (market.rates, market.yields))
    has_second_boundary = rate < 0 and dividend < 0 and side * math.log(rate / dividend) < 0
    if has_second_boundary:
        yield Crowd(side * math.log(rate / dividend), scale, _TODAYS_WEIGHT)
    if edge is not None:
        nearest = max(
            float(np.abs(options.moneyness - edge).min()), _NEAREST * travelled * math.sqrt(len(options))
        )
        if nearest < _PATH_WIDTH * travelled:
            yield Crowd(today, nearest, _TODAYS_WEIGHT)


def _round_levels(options: OptionSet, domain: Domain) -> Iterator[Crowd]:
    side, scale, (lowest, highest) = -options.payoff.sign, domain.scale, domain.moneyness
    shortest = float(np.diff([0, *options.dates, options.maturity]).min())
    dated = max(_DATED_WIDTH * math.sqrt(shortest / options.maturity), _NARROWEST)
    corridor = options.corridor()
    for level in set(options.levels()):
        yield Crowd(
            side * level, scale * (_TOUCH_WIDTH if level in corridor else min(dated, _STRIKE_WIDTH)), 1.0
        )
    yield Crowd(side * (lowest + highest) / 2, scale + (highest - lowest) / 2, _SPOT_WEIGHT)
    if options.holds_cash_per_spot:
        half = domain.below / 2
        yield Crowd(side * (lowest - half), half, half / _EXPONENTIAL_CELL)
