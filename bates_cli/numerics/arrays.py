"""Array types, and elementary functions in forms that keep their digits near zero."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Numbers = NDArray[Any]
"""Real or complex."""

TINY = 1e-300
"""Stands for 0 in a divisor or a logarithm. Its reciprocal is still a double."""
_SERIES_BELOW = 1e-9  # two terms of a series then leave out z², which is below rounding


def exprel(z: ArrayLike) -> Numbers:
    """(e^z − 1)/z, which is 1 at 0. Unlike SciPy's, it takes complex numbers."""
    z = np.asarray(z)
    tiny = np.abs(z) < _SERIES_BELOW
    return np.where(tiny, 1 + z / 2, np.expm1(z) / np.where(tiny, 1, z))


def logrel(z: Numbers) -> Numbers:
    """ln(1 + z)/z for complex z. NumPy's complex log1p loses the digits of a small argument."""
    tiny = np.abs(z) < _SERIES_BELOW
    # ln |1 + z| = ½ ln(1 + 2 Re z + |z|²). The floor binds only on the branch that is not taken.
    log_modulus = np.where(
        np.abs(z) < 0.5,
        np.log1p(np.maximum(z.real * (2 + z.real) + z.imag**2, -0.9)) / 2,
        np.log(np.abs(1 + z)),
    )
    return np.where(tiny, 1 - z / 2, (log_modulus + 1j * np.angle(1 + z)) / np.where(tiny, 1, z))


def decay_integral(speed: float, time: ArrayLike) -> Floats:
    """∫₀ᵗ e^{−speed·s} ds, exact as the speed goes to 0."""
    time = np.asarray(time, dtype=float)
    return np.expm1(-speed * time) / -speed if abs(speed) > TINY else +time


def lagrange_weights(offset: Floats, points: int) -> Floats:
    """Weights, on a last axis, that interpolate at `offset` from values at 0, 1, ..., points − 1."""
    weights = np.ones((*offset.shape, points))
    for node in range(points):
        for other in range(points):
            if other != node:
                weights[..., node] *= (offset - other) / (node - other)
    return weights


def interpolate(values: Floats, position: Floats, points: int) -> Floats:
    """Local polynomial interpolation along the last axis, at fractional indices."""
    start = np.floor(position).astype(np.intp) - (points // 2 - 1)
    start = np.clip(start, 0, values.shape[-1] - points)
    stencil = values[..., start[:, None] + np.arange(points)]
    return np.sum(stencil * lagrange_weights(position - start, points), axis=-1)
