"""The time steps. They end on every event, and wherever a coefficient of the equation jumps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import TINY

# The jump integral is explicit, and so stable while h × its largest eigenvalue is under 4/3. The longest step
# is 1.32 times the mean, and interpolation can add a little to the eigenvalue.
_STEPS_AN_EIGENVALUE = 1.1
_FREQUENCIES = 1j * np.geomspace(0.1, 1e6, 120)

# Steps grow from nothing after an event, whose kink moves as √τ. They shrink again towards today, since the
# splitting's error next to the exercise boundary is that of the last few steps.
_GROWING = 0.18  # the share of a period's steps that grow
_SHRINKING = 0.4
_LAST_STEP = 0.25  # of the longest
# A period gets steps as a power of its length. After a kink or before today, even a short one needs many.
_SHARP_POWER, _SMOOTH_POWER = 0.4, 0.75
_MEETING = 2.5  # standard deviations
_TRANSIENT = 3.0  # reversion times, within which a variance with no noise settles
_SAME_TIME = 1e-8  # of the maturity


@dataclass(frozen=True)
class Period:
    """A stretch of time in which nothing happens. It is stepped from `end` back to `start`."""

    start: float
    end: float
    share: float
    """Of a mesh's steps."""
    fewest: int
    """Of the coarse steps, for stability."""

    def lengths(self, steps: int) -> list[float]:
        """Of each step, going back. Twice as many steps end at these times and between them."""
        clock = _clock(steps, self.start == 0)
        scale = (self.end - self.start) / clock[-1]
        return [scale * (later - earlier) for earlier, later in pairwise(clock)]


def _clock(steps: int, ends_today: bool) -> list[float]:
    """The time gone by after each step, in units in which the longest steps are 1 / steps."""
    clock = []
    for n in range(steps + 1):
        done = n / steps
        time = done * done / (2 * _GROWING) if done < _GROWING else done - _GROWING / 2
        if ends_today and done > 1 - _SHRINKING:
            time -= (1 - _LAST_STEP) * (done - 1 + _SHRINKING) ** 2 / (2 * _SHRINKING)
        clock.append(time)
    return clock


def periods(market: Market, options: OptionSet) -> list[Period]:
    """From maturity back to today."""
    maturity, heston = options.maturity, market.heston
    stops = {0.0: False, **dict.fromkeys(options.dates, True), maturity: True}
    breaks = dict.fromkeys((*market.rates.times[:-1], *market.yields.times[:-1]), False)
    if not heston.stochastic and heston.v0 != heston.theta and heston.kappa * maturity > 2 * _TRANSIENT:
        breaks[_TRANSIENT / heston.kappa] = False
    if options.exercise.continuous and not options.payoff.digital:
        breaks |= dict.fromkeys(_regime_changes(market, options), True)
    days = {time: market.calendar(time) for time in stops}
    for time, sharp in breaks.items():
        day = market.calendar(time)  # interest accrues however slowly business time passes
        if 0 < time < maturity and all(
            abs(day - other) > _SAME_TIME * days[maturity] for other in days.values()
        ):
            stops[time] = sharp
            days[time] = day
    jumps = market.jumps.tilted(options.payoff.tilt)
    eigenvalue = jumps.intensity * float(np.abs(jumps.growth(_FREQUENCIES)).max())
    found = []
    for end, start in pairwise(sorted(stops, reverse=True)):
        share = market.share_of_life(start, end, maturity) ** (
            _SHARP_POWER if stops[end] or not start else _SMOOTH_POWER
        )
        found.append(Period(start, end, share, math.ceil(_STEPS_AN_EIGENVALUE * eigenvalue * (end - start))))
    return found


def _regime_changes(market: Market, options: OptionSet) -> Iterator[float]:
    """About when an exercise region appears or vanishes. Steps across such a time converge erratically."""
    maturity, sign = options.maturity, options.payoff.sign
    rate, dividend_yield = (
        float(curve.integral(maturity)) / maturity for curve in (market.rates, market.yields)
    )
    received, given = (dividend_yield, rate) if sign > 0 else (rate, dividend_yield)
    if given < received < 0:  # the two boundaries meet once the spot can diffuse across the gap between them
        variance = market.diffusion_std(maturity) ** 2 / maturity
        lasts = (math.log(given / received) / _MEETING) ** 2 / (variance or TINY)
        if lasts < maturity / 2:
            yield maturity - lasts
    if sign < 0 and rate > 0:  # a put waits for dividends for as long as they outweigh the strike's interest
        waited_from = math.inf
        for time, amount in reversed(options.dividends):
            if time < waited_from < math.inf:
                yield waited_from
            waited_from = min(waited_from, time) - amount / (rate * float(options.strikes[0]))
        if options.dividends:
            yield waited_from
