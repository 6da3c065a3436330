"""Kernels: interpolation and differences by local polynomials."""

import numpy as np

from bates_cli.numerics.arrays import Floats
from bates_cli.numerics.kernels import kernel, part

BAND = 5
READ_OFF = 6  # points


@part
def _fill(weights: Floats, nodes: Floats, at: float | Floats) -> None:
    """In NumPy, each argument may have a further axis, of points."""
    for i in range(len(nodes)):
        value, slope, curvature = 1.0, 0.0, 0.0
        for j in range(len(nodes)):
            if j != i:
                scale, distance = 1 / (nodes[i] - nodes[j]), at - nodes[j]
                curvature = (curvature * distance + 2 * slope) * scale
                slope = (slope * distance + value) * scale
                value *= distance * scale
        weights[0, i], weights[1, i], weights[2, i] = value, slope, curvature


@kernel("f8[:,::1](f8[::1], f8)")
def stencil(nodes: Floats, at: float) -> Floats:
    """Weights on the nodes for a polynomial's value and its two derivatives."""
    weights = np.empty((3, nodes.size))
    _fill(weights, nodes, at)
    return weights


def _plain_read(nodes: Floats, rows: Floats, points: Floats, derivative: int) -> Floats:
    at = np.clip(points, nodes[0], nodes[-1])
    first = np.clip(np.searchsorted(nodes, at) - READ_OFF // 2, 0, nodes.size - READ_OFF)
    found, weights = np.zeros((len(rows), points.size)), np.empty((3, READ_OFF, points.size))
    _fill(weights, nodes[first + np.arange(READ_OFF)[:, None]], at)
    for k in range(READ_OFF):
        found += weights[derivative, k] * rows[:, first + k]
    return found


@kernel("f8[:,::1](f8[::1], f8[:,::1], f8[::1], intp)", _plain_read)
def read(nodes: Floats, rows: Floats, points: Floats, derivative: int) -> Floats:
    """Each row's value or derivative at the points. Beyond the grid, values are flat."""
    found, weights = np.zeros((len(rows), points.size)), np.empty((3, READ_OFF))
    for j in range(points.size):
        at = min(max(points[j], nodes[0]), nodes[-1])
        first = min(max(np.searchsorted(nodes, at) - READ_OFF // 2, 0), nodes.size - READ_OFF)
        _fill(weights, nodes[first : first + READ_OFF], at)
        for i in range(len(rows)):
            for k in range(READ_OFF):
                found[i, j] += weights[derivative, k] * rows[i, first + k]
    return found


@kernel("f8[:,:,::1](f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def differences(
    nodes: Floats, drift: Floats, diffusion: Floats, coupling: Floats, variance: Floats
) -> Floats:
    """By node, the bands of drift ∂ + ½ diffusion ∂², of coupling ∂, and of the spot's variance.

    They are central and of fourth order. The drift leans upwind where it outruns the diffusion. The two end
    nodes keep an inward drift and nothing else.
    """
    last = nodes.size - 1
    bands = np.zeros((nodes.size, 3, BAND))
    bands[:, 2, 2] = variance
    for i in range(nodes.size if last else 0):
        low, high = max(i - 2, 0), min(i + 2, last)
        central = stencil(nodes[low : high + 1], nodes[i])
        band = slice(low - i + 2, high - i + 3)
        if i in (0, last):
            bands[i, 0, band] = (max(drift[i], 0.0) if i == 0 else min(drift[i], 0.0)) * central[1]
            continue
        speed = abs(drift[i]) * (nodes[i + 1] - nodes[i - 1]) / 2
        lean = max(1 - 2 * diffusion[i] / speed, 0.0) if speed else 0.0
        bands[i, 0, band] = (1 - lean) * drift[i] * central[1] + diffusion[i] / 2 * central[2]
        bands[i, 1, band] = coupling[i] * central[1]
        if lean:
            low, high = (i - 1, high) if drift[i] > 0 else (low, i + 1)
            upwind = stencil(nodes[low : high + 1], nodes[i])
            bands[i, 0, low - i + 2 : high - i + 3] += lean * drift[i] * upwind[1]
    return bands
