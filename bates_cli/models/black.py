"""Black's formula for many options at once, undiscounted and per unit of strike, with x = ln(F/K)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bates_cli.numerics.arrays import TINY, Floats

_MOST_ITERATIONS = 60  # a step at most doubles or halves the guess, so this allows for a very poor one
_LAST_STEP = 1e-7  # relative; convergence is quadratic, so the error after it is about 1e-14


def price(sign: ArrayLike, x: Floats, std: Floats) -> Floats:
    """`sign` is 1 for a call and −1 for a put, and `std` is σ√T."""
    sign = np.asarray(sign)
    d1 = x / std + std / 2
    return sign * (np.exp(x) * ndtr(sign * d1) - ndtr(sign * (d1 - std)))


def time_value(x: Floats, std: Floats) -> Floats:
    """The out-of-the-money option."""
    return price(np.where(x > 0, -1, 1), x, std)


def vega(x: Floats, std: Floats) -> Floats:
    """The derivative in the standard deviation."""
    return np.exp(-((x / std - std / 2) ** 2) / 2) / np.sqrt(2 * np.pi)


def implied_std(value: Floats, x: Floats, guess: Floats) -> Floats:
    """Newton's method on the logarithm of the time value, which is concave. It wants a fair guess."""
    std = guess
    target = np.log(value)
    for _ in range(_MOST_ITERATIONS):
        found = np.maximum(time_value(x, std), TINY)
        step = np.clip((target - np.log(found)) * found / np.maximum(vega(x, std), TINY), -std / 2, std)
        std = std + np.where(found > TINY, step, std)
        if np.all(np.abs(step) < _LAST_STEP * std):
            break
    return std
