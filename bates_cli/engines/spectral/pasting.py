"""An American's value next to today's exercise boundary.

Within a step's reach of the boundary, Bermudans do not converge smoothly, and Richardson's limit is a hundred
times less exact. But the American leaves its payoff with no kink, so the root of its lead over the payoff is
nearly a straight line. That root is fitted just outside the layer, and continued through it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bates_cli.engines.spectral import exercising
from bates_cli.numerics.arrays import Floats

NOISE = 1e-9
"""Per unit: a smaller gain from exercise is the grid's doing."""
_LAYER = 3.0  # times the distance between the boundaries of the coarsest and the finest solve
_SLACK = 0.6  # in widths: how far behind the edge the true boundary may lie
_FEWEST_NODES = 3
_SAMPLES = np.linspace(1, 2, 9)  # in widths of the layer
_FIT = np.linalg.pinv(np.vander(_SAMPLES, 3))


@dataclass(frozen=True)
class Layer:
    edge: float
    """The finest solve's boundary, in ln(S/K)."""
    width: float
    """Signed: it points away from exercise."""

    @property
    def samples(self) -> Floats:
        return self.edge + self.width * _SAMPLES

    def depth(self, moneyness: Floats) -> Floats:
        """0 at the edge, and 1 where the layer ends."""
        return (moneyness - self.edge) / self.width

    def holds(self, moneyness: Floats, reach: float) -> NDArray[np.bool_]:
        depth = self.depth(moneyness)
        return (depth > -_SLACK) & (depth < reach)

    def fits(self, leads: Floats) -> bool:
        """Whether the leads at the samples point to a boundary near the edge, as assumed."""
        if not leads.min() > 0:
            return False
        inside, outside = self.continued(np.sqrt(leads), self.edge + self.width * np.array([-_SLACK, 0.2]))
        return bool(inside < 0 < outside)

    def continued(self, sampled: Floats, moneyness: Floats) -> Floats:
        """A smooth function, from its values at the samples."""
        a, b, c = (_FIT @ sampled).tolist()
        depth = self.depth(moneyness)
        return (a * depth + b) * depth + c


def exercise_region(payoff: Floats, held: Floats) -> tuple[float, float]:
    """Its ends as fractional indices: infinite if open, and NaN if there is none."""
    return exercising.longest_run(payoff, held, NOISE, _FEWEST_NODES)


def layers(nodes: Floats, payoff: Floats, coarse: Floats, fine: Floats) -> list[Layer]:
    """One for each boundary whose samples lie on the grid, from two solves' values of holding on."""
    dy, found = float(nodes[1] - nodes[0]), []
    ends = zip((-1, 1), exercise_region(payoff, coarse), exercise_region(payoff, fine), strict=True)
    for side, rough, edge in ends:
        width = side * max(_LAYER * side * (rough - edge), _FEWEST_NODES)
        if math.isfinite(edge) and not math.isnan(rough) and 0 < edge + 2 * width < nodes.size - 1:
            found.append(Layer(float(nodes[0]) + dy * edge, dy * width))
    return found
