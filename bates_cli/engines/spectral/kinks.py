"""Kernels: the maximum of two smooth functions on a grid, without the error of sampling its kinks."""

import numpy as np

from bates_cli.numerics.arrays import Floats
from bates_cli.numerics.kernels import kernel, part

TIE = 1e-11
"""Per unit: a value this near its floor is the floor, but for rounding."""
_NEWTON_STEPS = 2  # from the chord's root, these leave far less than the cubic's own error


@part
def _lost(p: float, q: float, r: float, t: float) -> tuple[float, float]:
    """The mass and moment that sampling loses of max(g, 0), as shares for two nodes (Euler and Maclaurin).

    g is the cubic through four values, and changes sign between `q` and `r`.
    """
    if q > r:  # max(g, 0) and max(−g, 0) have the same kink
        p, q, r, t = -p, -q, -r, -t
    second, third = p - 2 * q + r, t - 3 * r + 3 * q - p
    first, f = r - q - second / 2 - third / 6, min(max(q / (q - r), 0.0), 1.0)
    for _ in range(_NEWTON_STEPS):
        slope = first + f * (second + f * third / 2)
        if slope > 0:
            f = min(max(f - (q + f * (first + f * (second / 2 + f * third / 6))) / slope, 0.0), 1.0)
    slope, bernoulli = first + f * (second + f * third / 2), f * (f - 0.5) * (f - 1)
    mass = slope * (f * f - f + 1 / 6) / 2 - (second + f * third) * bernoulli / 6
    moment = slope * bernoulli / 3
    return mass * (1 - f) + moment, mass * f - moment


def _plain_maximum(rows: Floats, floor: Floats) -> Floats:
    raised, gaps = np.maximum(rows, floor), floor - rows
    below = gaps[:, 1:-1] > TIE
    for i, first in np.argwhere(below[:, :-1] != below[:, 1:]).tolist():
        left, right = _lost(*gaps[i, first : first + 4])
        raised[i, first + 1] += left
        raised[i, first + 2] += right
    return raised


@kernel("f8[:,::1](f8[:,::1], f8[::1])", _plain_maximum)
def maximum(rows: Floats, floor: Floats) -> Floats:
    """Of each row and the floor. The two nodes round a kink also get what sampling it loses."""
    raised = np.maximum(rows, floor)
    for i in range(len(rows)):
        gaps = floor - rows[i]
        for j in range(1, floor.size - 2):
            if (gaps[j] > TIE) != (gaps[j + 1] > TIE):
                left, right = _lost(gaps[j - 1], gaps[j], gaps[j + 1], gaps[j + 2])
                raised[i, j] += left
                raised[i, j + 1] += right
    return raised
