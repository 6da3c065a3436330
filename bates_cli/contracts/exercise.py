"""When the holder may exercise. Every style includes maturity."""

from dataclasses import dataclass

import numpy as np

from bates_cli.numerics.arrays import Floats

_SAMPLED_TIMES = 33  # stand for an American's continuum in its bounds; any number gives a true lower bound


@dataclass(frozen=True)
class OnDates:
    """A Bermudan's, or with no dates a European's."""

    dates: tuple[float, ...] = ()
    """After today and before maturity."""
    continuous = False

    @property
    def early(self) -> bool:
        return bool(self.dates)

    def times(self, maturity: float) -> Floats:
        return np.array((*self.dates, maturity))

    def postponed(self, time: float) -> "OnDates":
        return OnDates(tuple(date + time for date in self.dates))


@dataclass(frozen=True)
class AnyTime:
    """An American's."""

    dates: tuple[float, ...] = ()
    """Those that stand for every moment in an engine that needs a list of them."""
    continuous = True
    early = True

    def times(self, maturity: float) -> Floats:
        return np.linspace(0, maturity, _SAMPLED_TIMES)

    def postponed(self, time: float) -> "AnyTime":
        return AnyTime(tuple(date + time for date in self.dates))


Exercise = OnDates | AnyTime
EUROPEAN, AMERICAN = OnDates(), AnyTime()
