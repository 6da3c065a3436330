"""A block of paths as step conditions see it: what they have paid, and whether they have hit a barrier."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bates_cli.contracts.barriers import Barrier
from bates_cli.engines.simulation import kernels
from bates_cli.engines.simulation.bridges import Bridges
from bates_cli.numerics.arrays import TINY, Floats


@dataclass(frozen=True)
class Normal:
    """The Gaussian part of ln(S/S₀) up to some date, on each path."""

    draw: Floats
    variance: Floats


def spots(spot: float, growth: Floats, owed: Floats | float) -> Floats:
    return np.maximum(spot - owed, 0) * growth


class Ledger:
    """The fields are `Snapshot`'s, on the current date."""

    def __init__(self, size: int, spot: float) -> None:
        """Hits are counted for one spot. All else serves any."""
        self.spot = spot
        self.log_mean: Floats = np.zeros(size)
        self.jumps: Floats = np.zeros(size)
        self.normal = Normal(np.zeros(size), np.zeros(size))
        self.accrued: Floats = np.zeros(size)
        """The discount's exponent."""
        self.owed: Floats | float = 0.0
        self.settled: Normal | None = None
        self.hits: Floats = np.zeros((kernels.HIT_ROWS, size))
        self.hits[kernels.SURVIVAL] = 1

    @cached_property
    def bridges(self) -> Bridges:
        return Bridges(self.hits, np.log(self.spot))

    def log_spots(self) -> Floats:
        left = np.log(np.maximum(self.spot - self.owed, TINY))
        return left + self.log_mean + self.jumps + self.normal.draw

    def pay(self, amount: float) -> None:
        self.owed = self.owed + amount * np.exp(-self.log_mean - self.jumps - self.normal.draw)
        self.settled = self.normal

    def absorb(self, barrier: Barrier) -> None:
        growth = np.exp(self.log_mean + self.jumps + self.normal.draw)
        survival = self.hits[kernels.SURVIVAL]
        paths = np.flatnonzero(barrier.hits(spots(self.spot, growth, self.owed)) & (survival > 0))
        self.hits[kernels.DISCOUNT_AT_HIT, paths] = np.exp(-self.accrued[paths])
        self.hits[kernels.SURVIVAL, paths] = 0

    def absorb_on_the_way(self, barrier: Barrier) -> None:
        self.bridges.cross(self.log_spots(), self.accrued, barrier.corridor(strike=1.0))
