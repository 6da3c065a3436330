"""The time steps. They end on every event, and wherever a coefficient of the equation jumps."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.mesh import Mesh
from bates_cli.models.market import Market

# The jump integral is explicit, and so stable while h × its largest eigenvalue is under 4/3. The longest step
# is 1.32 times the mean, and interpolation can add a little to the eigenvalue.
_STEPS_AN_EIGENVALUE = 1.1
_FREQUENCIES = 1j * np.geomspace(0.1, 1e6, 120)

# Steps grow from nothing after an event, whose kink moves as √τ. They shrink again towards today, since the
# splitting's error next to the exercise boundary is that of the last few steps.
_GROWING = 0.18  # the share of a period's steps that grow
_SHRINKING = 0.4
_LAST_STEP = 0.25  # of the longest
_SHARE_POWER = 0.75  # a period gets steps as this power of its length: its graded start needs a few
_TODAYS_POWER = 0.4  # a kink just before today has no time to be smoothed
_TRANSIENT = 3.0  # reversion times, within which a variance with no noise settles
_SAME_TIME = 1e-8  # of the maturity


@dataclass(frozen=True)
class Period:
    """A stretch of time in which nothing happens. It is stepped from `end` back to `start`."""

    start: float
    end: float
    fewest: int
    """Of its steps, for stability."""

    def steps(self, options: OptionSet, mesh: Mesh) -> int:
        after_kink = self.start == 0 and self.end < options.maturity and self.end in options.dates
        power = _TODAYS_POWER if after_kink else _SHARE_POWER
        return mesh.steps(((self.end - self.start) / options.maturity) ** power, self.fewest)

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
    stops = [0.0, *options.dates, maturity]
    breaks = [*market.rates.times[:-1], *market.yields.times[:-1]]
    if not heston.stochastic and heston.v0 != heston.theta and heston.kappa * maturity > 2 * _TRANSIENT:
        breaks.append(_TRANSIENT / heston.kappa)
    for time in breaks:
        if time < maturity and all(abs(time - stop) > _SAME_TIME * maturity for stop in stops):
            stops.append(time)
    jumps = market.jumps.tilted(options.payoff.tilt)
    eigenvalue = jumps.intensity * float(np.abs(jumps.growth(_FREQUENCIES)).max())
    return [
        Period(start, end, max(math.ceil(_STEPS_AN_EIGENVALUE * eigenvalue * (end - start)), 1))
        for end, start in pairwise(sorted(stops, reverse=True))
    ]
