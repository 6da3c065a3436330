"""Graded nodes that meet given levels. A level in the same place on every grid makes convergence regular."""

import numpy as np

from bates_cli.engines.spectral.differences.crowds import Crowd, density_integral
from bates_cli.numerics.arrays import Floats

_FEWEST_CELLS = 3  # between two levels; any nearer, and meeting both would distort the grid
_FEWEST_IN_ALL = 8  # enough for every stencil
_TABLE = np.linspace(-1, 1, 41)
_NEWTON_STEPS = 3  # from the table's guess, these reach rounding


def aligned_nodes(
    crowds: list[Crowd], low: float, high: float, spacing: float, on_nodes: list[float], mid_cell: list[float]
) -> Floats:
    """Nodes that cover a range, with about `spacing` of the crowds' density in each cell.

    `on_nodes` are those ends of the range that must be nodes. Levels `mid_cell` lie halfway between two.
    """
    levels = [*on_nodes, *(level for level in mid_cell if low < level < high)]
    first, last, *places = density_integral(crowds, np.array([low, high, *levels]))
    spacing = min(spacing, (last - first) / _FEWEST_IN_ALL)
    met: dict[float, float] = {}  # by place in cells, the fraction of a cell at which it must lie
    for level, place in zip(levels, places, strict=True):
        if all(abs(place / spacing - other) >= _FEWEST_CELLS for other in met):
            met[place / spacing] = 0.0 if level in on_nodes else 0.5
    indices, shifts = _indices(met or {first / spacing: 0.0})

    start = indices[0] if low in on_nodes else np.floor(first / spacing - shifts[0])
    stop = indices[-1] if high in on_nodes else np.ceil(last / spacing - shifts[-1])
    every = np.arange(start, stop + 1)
    nodes = _inverse(crowds, spacing * (every + _eased(every, indices, shifts)), low, high)
    for end, level in ((0, low), (-1, high)):
        if level in on_nodes:
            nodes[end] = level
    return nodes


def _indices(met: dict[float, float]) -> tuple[Floats, Floats]:
    """For each level in order, its index among the nodes, and how far that is from its place."""
    indices, shifts = [], [0.0]
    for place, fraction in sorted(met.items()):
        indices.append(round(place - shifts[-1] - fraction) + fraction)
        shifts.append(place - indices[-1])
    return np.array(indices), np.array(shifts[1:])


def _eased(every: Floats, indices: Floats, shifts: Floats) -> Floats:
    """The shifts between the levels. They have no slope or curvature at one, so the grading stays smooth."""
    position = np.interp(every, indices, np.arange(indices.size))
    turn = 2 * np.pi * position
    return np.interp(position - np.sin(turn) / (2 * np.pi), np.arange(indices.size), shifts)


def _inverse(crowds: list[Crowd], places: Floats, low: float, high: float) -> Floats:
    """Where the density's integral has these values, which may lie a little beyond the range."""
    centres, widths, weights = np.array(crowds).T
    reach = 3 * (np.maximum(high - centres, centres - low) + widths)
    table = np.sort(centres + widths * np.sinh(_TABLE[:, None] * np.arcsinh(reach / widths)), axis=None)
    y = np.interp(places, density_integral(crowds, table), table)
    for _ in range(_NEWTON_STEPS):
        y -= (density_integral(crowds, y) - places) / (1 / np.hypot(y[:, None] - centres, widths) @ weights)
    return y
