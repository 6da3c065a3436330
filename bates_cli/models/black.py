"""Black's formula for many options at once, undiscounted and per unit of strike, with x = ln(F/K)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bates_cli.numerics.arrays import Floats


def price(sign: ArrayLike, x: Floats, std: Floats) -> Floats:
    sign, d1 = np.asarray(sign), x / std + std / 2
    return sign * (np.exp(x) * ndtr(sign * d1) - ndtr(sign * (d1 - std)))


def time_value(x: Floats, std: Floats) -> Floats:
    """The out-of-the-money option."""
    return price(np.where(x > 0, -1, 1), x, std)


def vega(x: Floats, std: Floats) -> Floats:
    """The derivative in the standard deviation."""
    return np.exp(-((x / std - std / 2) ** 2) / 2) / np.sqrt(2 * np.pi)


def implied_std(value: Floats, x: Floats, guess: Floats) -> Floats:
    """Newton's method on the logarithm of the time value, which is concave. It wants a fair guess."""
    std, target = guess, np.log(value)
    for _ in range(60):
        found = np.maximum(time_value(x, std), 1e-300)
        step = np.clip((target - np.log(found)) * found / np.maximum(vega(x, std), 1e-300), -std / 2, std)
        std = std + np.where(found > 1e-300, step, std)
        if np.all(np.abs(step) < 1e-7 * std):
            break
    return std
