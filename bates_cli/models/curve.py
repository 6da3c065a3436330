"""Term structures of interest rates and dividend yields."""

from bisect import bisect
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bates_cli.models.clock import Clock
from bates_cli.numerics.arrays import Floats

_SAME_PILLAR = 1e-13  # relative: the forward between two that are any closer would be mostly rounding


@dataclass(frozen=True)
class Curve:
    """Forward rates that are constant between pillars; the last one continues."""

    times: tuple[float, ...]
    zero_rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls((1.0,), (rate,))

    def integral(self, time: ArrayLike) -> Floats:
        """The forward rate integrated from 0: minus the log of the discount factor."""
        if len(self.times) == 1:
            return self.zero_rates[0] * np.asarray(time, dtype=float)
        times = np.array((0.0, *self.times))
        integrals = times * np.array((0.0, *self.zero_rates))
        last_forward = (integrals[-1] - integrals[-2]) / (times[-1] - times[-2])
        time = np.asarray(time, dtype=float)
        return np.interp(time, times, integrals) + last_forward * np.maximum(time - times[-1], 0)

    def forwards(self, horizon: float) -> Floats:
        """The forward rates that apply before `horizon`."""
        if len(self.times) == 1:
            return np.array(self.zero_rates)
        times = np.array((0.0, *(time for time in self.times[:-1] if time < horizon), horizon))
        return np.diff(self.integral(times)) / np.diff(times)

    def forward(self, start: float, end: float) -> float:
        """The forward rate of a period that lies between two pillars."""
        if len(self.times) == 1:
            return self.zero_rates[0]
        pillar = min(bisect(self.times, (start + end) / 2), len(self.times) - 1)
        earlier, zero = (self.times[pillar - 1], self.zero_rates[pillar - 1]) if pillar else (0.0, 0.0)
        return (self.zero_rates[pillar] * self.times[pillar] - zero * earlier) / (
            self.times[pillar] - earlier
        )

    def shifted(self, rate: float) -> "Curve":
        return Curve(self.times, tuple(zero + rate for zero in self.zero_rates))

    def in_business_time(self, clock: Clock) -> "Curve":
        """The same discount factors on the same days, with a pillar wherever the speed changes."""
        days = np.union1d(self.times[:-1], clock.changes)
        days = np.append(days, max(self.times[-1], 2 * days.max(initial=0)))  # for the last forward
        times = clock.business(days)
        distinct = np.diff(times, prepend=0) > _SAME_PILLAR * times
        return Curve(tuple(times[distinct].tolist()), tuple((self.integral(days) / times)[distinct].tolist()))

    def shifted_on_calendar(self, rate: float, clock: Clock) -> "Curve":
        """For a curve that is in the clock's business time: `rate` more for each calendar year."""
        if clock.is_calendar:
            return self.shifted(rate)
        times = np.array(self.times)
        return Curve(self.times, tuple((self.zero_rates + rate * clock.calendar(times) / times).tolist()))

    def earlier(self, time: float) -> "Curve":
        """The same forwards on the same days, seen this long before today. The nearest one extends back."""
        if len(self.times) == 1:
            return self
        times = np.array(self.times)
        zeros = (self.integral(times) + self.zero_rates[0] * time) / (times + time)
        return Curve(tuple((times + time).tolist()), tuple(zeros.tolist()))

    def discount(self, time: ArrayLike) -> Floats:
        return np.exp(-self.integral(time))
