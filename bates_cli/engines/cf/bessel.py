"""Spherical Bessel functions of every low degree at once. SciPy's are slower, and slow to load."""

import numpy as np

from bates_cli.numerics.arrays import Floats

_RUN_UP = 20  # degrees above the highest at which the ratios start; for 20 degrees, they then err by 1e-17


def spherical_bessel(count: int, argument: Floats) -> Floats:
    """jₙ(ω) for n below `count`, on a new first axis.

    The recurrence jₙ₋₁ + jₙ₊₁ = (2n + 1) jₙ / ω is stable upwards while n ≤ |ω|. Above that, it is stable
    downwards for the ratios jₙ / jₙ₋₁. Each direction may overflow where the other is the one taken.
    """
    values = np.empty((count, *argument.shape))
    size = np.abs(argument)
    with np.errstate(all="ignore"):
        inverse = 1 / argument
        ratio = np.zeros(argument.shape)
        for degree in range(count + _RUN_UP, 0, -1):
            ratio = 1 / ((2 * degree + 1) * inverse - ratio)
            if degree < count:
                values[degree] = ratio
        values[0] = np.where(np.isfinite(inverse), np.sin(argument) * inverse, 1)
        before = np.cos(argument) * inverse
        for degree in range(1, count):
            last = values[degree - 1]
            values[degree] *= last
            np.copyto(values[degree], (2 * degree - 1) * inverse * last - before, where=size >= degree)
            before = last
    return values
