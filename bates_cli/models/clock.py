"""Business time, on which the variance, the spot's diffusion and the jumps run."""

from bisect import bisect
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bates_cli.numerics.arrays import Floats


@dataclass(frozen=True)
class Clock:
    """Business time per unit of calendar time, up to each of `times`. The last speed continues."""

    times: tuple[float, ...]
    speeds: tuple[float, ...]

    @cached_property
    def changes(self) -> tuple[float, ...]:
        """The calendar times at which the speed changes."""
        periods = zip(self.times, self.speeds, self.speeds[1:], strict=False)
        return tuple(time for time, speed, later in periods if later != speed)

    @cached_property
    def is_calendar(self) -> bool:
        return all(speed == 1 for speed in self.speeds)

    def speed(self, time: float) -> float:
        """The speed just after a calendar time."""
        return self.speeds[bisect(self.times, time, hi=len(self.times) - 1)]

    def business(self, time: Any) -> Any:
        """τ(t), of one calendar time or many."""
        if self.is_calendar:
            return time
        calendar, business = self._knots
        return np.interp(time, calendar, business) + self.speeds[-1] * np.maximum(time - calendar[-1], 0)

    def calendar(self, time: Any) -> Any:
        """The inverse of `business`."""
        if self.is_calendar:
            return time
        calendar, business = self._knots
        return np.interp(time, business, calendar) + np.maximum(time - business[-1], 0) / self.speeds[-1]

    def speed_between(self, start: float, end: float) -> float:
        """The speed from one business time to another, with no change between them."""
        return self.speed(self.calendar((start + end) / 2))

    def mean_speeds(self, times: Floats) -> Floats:
        """Up to each of some increasing calendar times, from the one before or from today."""
        return np.diff(self.business(times), prepend=0.0) / np.diff(times, prepend=0.0)

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """Where each period begins, in calendar time and in business time."""
        starts = np.array((0.0, *self.times[:-1]))
        return starts, np.concatenate(([0.0], np.cumsum(np.diff(starts) * self.speeds[:-1])))

    def earlier(self, time: float) -> "Clock":
        """The same speeds on the same days, seen this long before today. The nearest one extends back."""
        if len(self.times) == 1:
            return self
        return Clock(tuple(each + time for each in self.times), self.speeds)


CALENDAR = Clock((1.0,), (1.0,))
