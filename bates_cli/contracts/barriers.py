"""Barriers. Touching one counts as a hit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bates_cli.config import contract as config
from bates_cli.numerics.arrays import Floats

Interval = tuple[float, float]
"""In ln(S/K). An end may be infinite."""


@dataclass(frozen=True)
class Barrier:
    lower: float
    """0 if there is none."""
    upper: float
    """Infinite if there is none."""
    knocks_in: bool
    rebate: float
    """An out pays it at the hit, and an in at maturity if there was none."""
    dates: tuple[float, ...] | None
    """After today and up to maturity. None if it is monitored continuously."""

    @classmethod
    def from_config(cls, barrier: config.Barrier, maturity: float) -> "Barrier":
        return cls(*barrier.corridor(), barrier.knocks_in, barrier.rebate, barrier.dates(maturity))

    @property
    def continuous(self) -> bool:
        return self.dates is None

    @property
    def levels(self) -> list[float]:
        return [level for level in (self.lower, self.upper) if 0 < level < math.inf]

    def hits(self, spots: Floats) -> NDArray[np.bool_]:
        """Which of these spots are at or past it. A spot of 0 is past a lower one alone."""
        return (spots >= self.upper) | ((spots <= self.lower) if self.lower else False)

    def corridor(self, strike: float) -> Interval:
        """Where there is no hit."""
        return math.log(self.lower / strike) if self.lower else -math.inf, math.log(self.upper / strike)

    def beyond(self, strike: float) -> list[Interval]:
        """Where there is one."""
        low, high = self.corridor(strike)
        return [(start, end) for start, end in ((-math.inf, low), (high, math.inf)) if start < end]

    def retimed(self, new_time: Callable[[float], float]) -> "Barrier":
        return self if self.dates is None else replace(self, dates=tuple(map(new_time, self.dates)))
