"""Kernels: the log-spot's differences and jump integral on an uneven grid."""

import math

import numpy as np

from bates_cli.numerics.arrays import Floats
from bates_cli.numerics.kernels import kernel, part

SLOPE, CURVATURE, DAMPING, SPACING = 0, 5, 10, 15
"""Where each band begins in a node's entries."""
POINTS = 6  # of the interpolation under the jump integral; with four, many tiny jumps would add up its error


@part
def _cell(crowds: Floats, y: float) -> float:
    """One over the density of nodes."""
    density = 0.0
    for k in range(len(crowds)):
        centre, width, weight = crowds[k, 0], crowds[k, 1], crowds[k, 2]
        density += weight / math.sqrt(width * width + (y - centre) * (y - centre))
    return 1 / density


@kernel("f8[::1](f8[:,::1], f8, f8, f8)")
def graded_nodes(crowds: Floats, low: float, high: float, spacing: float) -> Floats:
    """Nodes that cover a range, with `spacing` of the crowds' density in each cell. They march out from 0."""
    nodes = [0.0]
    for step, end in ((-spacing, low), (spacing, high)):
        nodes.reverse()
        y = 0.0
        while (end - y) * step > 0:
            y += step * _cell(crowds, y + step / 2 * _cell(crowds, y))
            nodes.append(y)
    every = np.array(nodes)
    first = np.searchsorted(every, low, side="right") - 1
    return every[first : np.searchsorted(every, high) + 1].copy()


@kernel("f8[:,::1](f8[::1])")
def spot_bands(nodes: Floats) -> Floats:
    """By node: five weights each for ∂, ∂² and a damping, and then the spacing.

    The differences are central and of fourth order. With |drift| × spacing times the damping added, a drift's
    difference becomes the upwind one. The end nodes have no terms, since values are flat there.
    """
    last = nodes.size - 1
    bands = np.zeros((nodes.size, SPACING + 1))
    for i in range(1, last):
        half = 2 if 1 < i < last - 1 else 1
        spacing = (nodes[i + 1] - nodes[i - 1]) / 2
        bands[i, SPACING] = spacing
        for a in range(-half, half + 1):
            value, slope, curvature, divided = 1.0, 0.0, 0.0, 1.0
            for b in range(-half, half + 1):
                if b != a:
                    scale, distance = 1 / (nodes[i + a] - nodes[i + b]), nodes[i] - nodes[i + b]
                    curvature = (curvature * distance + 2 * slope) * scale
                    slope = (slope * distance + value) * scale
                    value *= distance * scale
                    divided *= scale
            bands[i, SLOPE + 2 + a], bands[i, CURVATURE + 2 + a] = slope, curvature
            bands[i, DAMPING + 2 + a] = -2 * spacing * spacing * divided if half == 2 else divided
    return bands


@kernel("f8[::1](f8[::1], f8)")
def thinned(nodes: Floats, spacing: float) -> Floats:
    """Points from one end to the other that are `spacing` apart, or as far as the nodes if that is more."""
    points, i = [nodes[0]], 0
    while points[-1] < nodes[-1]:
        while nodes[i + 1] <= points[-1]:
            i += 1
        points.append(points[-1] + max(spacing, nodes[i + 1] - nodes[i]))
    points[-1] = nodes[-1]
    if len(points) > 3 and points[-1] - points[-2] < (points[-2] - points[-3]) / 2:
        points.pop(-2)
    return np.array(points)


def _plain_expectations(nodes: Floats, points: Floats, sizes: Floats, weights: Floats) -> Floats:
    count, offsets = nodes.size, np.arange(POINTS)
    windows = nodes[np.arange(count - POINTS + 1)[:, None] + offsets]
    scales = np.ones(windows.shape)
    for b in range(POINTS):
        scales /= np.where(offsets == b, 1.0, windows - windows[:, b, None])
    y = np.clip(points[:, None] + sizes, nodes[0], nodes[-1])
    first = np.clip(np.searchsorted(nodes, y) - POINTS // 2, 0, count - POINTS)
    distances = y[..., None] - windows[first]
    leading, trailing = np.empty(distances.shape), np.ones(distances.shape)
    leading[..., 0] = weights
    for a in range(1, POINTS):
        leading[..., a] = leading[..., a - 1] * distances[..., a - 1]
        trailing[..., -1 - a] = trailing[..., -a] * distances[..., -a]
    entries = (first[..., None] + offsets) * points.size + np.arange(points.size)[:, None, None]
    matrix = np.zeros((count, points.size))
    np.add.at(
        matrix.ravel(), entries.ravel(), (leading * trailing * scales[first]).ravel()
    )  # in order of size
    return matrix


@kernel("f8[:,::1](f8[::1], f8[::1], f8[:,::1], f8[:,::1])", _plain_expectations)
def expectations(nodes: Floats, points: Floats, sizes: Floats, weights: Floats) -> Floats:
    """Column i turns values at the nodes into Σ weight × U(point i + size).

    Sizes and weights have a row for each point, or one for them all. Along a row, the sizes increase.
    """
    count = nodes.size
    scales = np.ones((count - POINTS + 1, POINTS))
    for first in range(len(scales)):
        for a in range(POINTS):
            for b in range(POINTS):
                if b != a:
                    scales[first, a] /= nodes[first + a] - nodes[first + b]
    matrix, leading = np.zeros((points.size, count)), np.empty(POINTS)
    for i in range(points.size):
        cell, row = 0, min(i, len(sizes) - 1)
        for k in range(sizes.shape[1]):
            if weights[row, k] == 0:
                continue
            y = min(max(points[i] + sizes[row, k], nodes[0]), nodes[count - 1])
            while nodes[cell + 1] < y:
                cell += 1
            first = min(max(cell + 1 - POINTS // 2, 0), count - POINTS)
            product = weights[row, k]
            for a in range(POINTS):
                leading[a] = product
                product *= y - nodes[first + a]
            product = 1.0
            for a in range(POINTS - 1, -1, -1):
                matrix[i, first + a] += leading[a] * product * scales[first, a]
                product *= y - nodes[first + a]
    return np.ascontiguousarray(matrix.T)
