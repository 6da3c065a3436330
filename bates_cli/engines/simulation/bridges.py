"""Continuous monitoring. Between its steps and its jumps, the log-spot is taken for a Brownian bridge.

No hit is drawn. Each path carries its chance of having had none, which is less noisy, and smooth in the spot.
"""

from dataclasses import dataclass

import numpy as np

from bates_cli.contracts.barriers import Interval
from bates_cli.engines.simulation import kernels
from bates_cli.engines.simulation.kernels import ACCRUED, LOG_SPOT, TOTAL_SKEW, TOTAL_VARIANCE
from bates_cli.models.jumps import JumpLaw
from bates_cli.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Jumps:
    """The next jump within a step, on the paths that have one."""

    paths: Ints
    share: Floats
    """Of what is left of the step, before the jump."""
    size: Floats
    normal: Floats
    """A standard one, which places the bridge at that time."""


def timed_jumps(law: JumpLaw, length: float, size: int, random: np.random.Generator) -> list[Jumps]:
    """A step's first jumps, its second ones, and so on."""
    # The block's jumps fall on its paths at random, which is quicker than a Poisson draw for each.
    count = random.poisson(law.intensity * length * size)
    if not count:
        return []
    paths, left = np.unique(random.integers(size, size=count), return_counts=True)
    found = []
    while paths.size:
        earliest = 1 - random.random(paths.size) ** (1 / left)  # of that many uniform times
        sizes = law.total(np.ones_like(left), random)
        found.append(Jumps(paths, earliest, sizes, random.standard_normal(paths.size)))
        paths, left = paths[left > 1], left[left > 1] - 1
    return found


class Bridges:
    def __init__(self, hits: Floats, log_spot: float) -> None:
        """`hits` has the kernels' rows, and is updated in place."""
        size = hits.shape[1]
        self._hits = hits
        self._all = np.arange(size)
        self._end = np.zeros((kernels.POINT_ROWS, size))
        self._end[LOG_SPOT] = log_spot
        self._last = self._end.copy()
        self._jumps: list[Jumps] = []

    def extend(self, variance: Floats, skew: float, jumps: list[Jumps]) -> None:
        """Add a step, with its ∫V and the slope of that in the log-spot."""
        self._end[TOTAL_VARIANCE] += variance
        self._end[TOTAL_SKEW] += skew
        self._jumps = jumps

    def cross(self, log_spots: Floats, accrued: Floats, corridor: Interval) -> None:
        """Count the hits on the way to these log-spots. With no new step, the way is a sudden move."""
        end = self._end
        end[LOG_SPOT] = log_spots
        end[ACCRUED] = accrued
        for each in self._jumps:  # a bridge heads for where its path would end without the jumps to come
            end[LOG_SPOT, each.paths] -= each.size
        for each in self._jumps:  # stop just before and just after, since a path may jump over and come back
            points = self._just_before(each)
            kernels.bridge(self._hits, self._last, each.paths, points, *corridor)
            points[LOG_SPOT] += each.size
            kernels.bridge(self._hits, self._last, each.paths, points, *corridor)
            end[LOG_SPOT, each.paths] += each.size
        kernels.bridge(self._hits, self._last, self._all, end, *corridor)
        self._jumps = []

    def _just_before(self, jumps: Jumps) -> Floats:
        start = self._last.take(jumps.paths, axis=1)
        move = self._end.take(jumps.paths, axis=1) - start
        points = start + jumps.share * move
        variance = jumps.share * (1 - jumps.share) * np.maximum(move[TOTAL_VARIANCE], 0)
        points[LOG_SPOT] += np.sqrt(variance) * jumps.normal
        return points
