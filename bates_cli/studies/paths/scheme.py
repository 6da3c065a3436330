"""AMC's scheme on steps that suit each of many times."""

import math
from functools import cached_property
from itertools import compress

import numpy as np

from bates_cli import limits
from bates_cli.config.model import Model
from bates_cli.contracts.business_time import in_business_time
from bates_cli.contracts.exercise import OnDates
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.payoffs import Vanilla
from bates_cli.contracts.schedule import Event
from bates_cli.engines.amc import AlfonsiScheme, check_steps, wanted_steps
from bates_cli.engines.simulation.paths import Leg
from bates_cli.errors import InputError
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import TINY, Floats

# A step keeps σ²h/V, the square of the variance's relative move, below 1. Under the models that are fitted to
# real chains, an option's bias is then within the noise of 100,000 paths, as it is with this many steps.
_MOST_ROUGH_STEPS = 100
_STEP_ROUNDING = 1e-6  # of a step, so that rounding does not add one to some of a list of even times


class RecordingScheme(AlfonsiScheme):
    """A walk shows a Bermudan's dates, so the times are those of one. Its payoff is never used."""

    def __init__(self, market: Market, options: OptionSet, steps: int | None) -> None:
        self.options = options
        super().__init__(market, _with_steps(market, options.events, steps), steps=1)

    @classmethod
    def of(cls, model: Model, times: Floats, steps: int | None) -> "RecordingScheme":
        """The times are on the calendar, and after today."""
        *dates, last = times.tolist()
        spot = np.array(model.spot)
        options = OptionSet(Vanilla(-1), OnDates(tuple(dates)), last, spot, spot, model.dividends_until(last))
        if sum(event.exercise for event in options.events[:-1]) < len(dates):
            raise InputError("times: two of them differ by little more than rounding; remove one")
        return cls(*in_business_time(Market.from_config(model), options), steps)

    @cached_property
    def _legs(self) -> list[Leg]:
        """Only the times and the dividends need the spot, which costs more than a step does."""
        needed = [*(event.exercise or event.dividend > 0 for event in self.events[:-1]), True]
        return self._legs_to(list(compress(self._stops, needed)), self._times[needed])


def _with_steps(market: Market, events: list[Event], steps: int | None) -> list[Event]:
    """These events, and empty ones that cut each period between them into even steps."""
    times = np.array([0.0, *(event.time for event in events)])
    if steps:
        check_steps(market, times[-1], steps, "steps")
        wanted = steps * np.diff(times) / times[-1]
    else:
        wanted = _default_steps(market, times)
    counts = [max(math.ceil(each - _STEP_ROUNDING), 1) for each in wanted]
    if not steps and sum(counts) > limits.STEPS:
        raise InputError(
            f"times: this model needs {sum(counts):,} steps for them, and the limit is {limits.STEPS:,}; "
            "give fewer or earlier times, or choose the number of steps"
        )
    found = []
    for start, event, count in zip(times, events, counts, strict=False):
        found += [*map(Event, np.linspace(start, event.time, count + 1)[1:-1].tolist()), event]
    return found


def _default_steps(market: Market, times: Floats) -> Floats:
    """For each period: as fine as AMC's for a European that matures at its end, and finer if V is rough."""
    heston, lengths, ends = market.heston, np.diff(times), times[1:]
    european = lengths / ends * np.array([wanted_steps(market, end) for end in ends])
    roughness = (heston.sigma * lengths) ** 2 / np.maximum(np.diff(heston.integrated_mean(times)), TINY)
    return np.maximum(european, np.minimum(roughness, _MOST_ROUGH_STEPS))
