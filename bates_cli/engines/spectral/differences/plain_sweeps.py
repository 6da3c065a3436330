"""The NumPy forms of the kernels in `sweeps`. Each does the same operations in the same order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bates_cli.engines.spectral.differences.operators import CURVATURE, DAMPING, SLOPE, SPACING
from bates_cli.numerics.arrays import Floats


def solve_spot(
    values: Floats, bands: Floats, coefficients: Floats, h: float, floor: Floats, _memory: Floats
) -> None:
    """It works on every state at once, or on scalars if there is one."""
    diffusion, drift, discount = coefficients
    p, q, weights = -h * drift, -h * diffusion, bands.T[:, :, None]
    r = np.fmin(-np.abs(p) * weights[SPACING] - 4 * q, 0.0)
    system = np.empty((7, *r.shape))  # the five diagonals, the values and the floor, by node and state
    system[:5] = (
        p * weights[SLOPE : SLOPE + 5]
        + q * weights[CURVATURE : CURVATURE + 5]
        + r * weights[DAMPING : DAMPING + 5]
    )
    system[2] += 1 + h * discount
    system[5], system[6] = values.T, floor[:, None]
    if len(values) == 1:
        values[0] = _solve_with_floor(system[..., 0], 0.0, max)
    else:
        values.T[:] = _solve_with_floor(system, np.zeros(len(values)), np.fmax)


def _solve_with_floor(system: Floats, zero: Any, larger: Callable[[Any, Any], Any]) -> list[Any]:
    """By node, the solution before its floor."""
    one = zero + 1
    next_1 = after_1 = solved_1 = next_2 = after_2 = solved_2 = zero  # of the rows one and two beyond
    rows = []
    for a, b, c, d, e, value, least in zip(*system[:, ::-1], strict=True):
        d = d - e * next_2
        pivot = one / (c - e * after_2 - d * next_1)
        solved = (value - e * solved_2 - d * solved_1) * pivot
        next_2, after_2, solved_2 = next_1, after_1, solved_1
        next_1, after_1, solved_1 = (b - d * after_1) * pivot, a * pivot, solved
        rows.append((next_1, after_1, solved, least))
    held_1 = held_2 = zero
    found = []
    for next_, after, solved, least in reversed(rows):
        free = solved - after * held_2 - next_ * held_1
        held_2, held_1 = held_1, larger(least, free)
        found.append(free)
    return found


def slopes(out: Floats, values: Floats, weights: Floats) -> None:
    inner = values.shape[1] - 4
    terms = (weights[k, 2:-2] * values[:, k : k + inner] for k in range(5))
    out[:, 2:-2] = sum(terms, next(terms))
    for i in (1, inner + 2):
        out[:, i] = (
            weights[1, i] * values[:, i - 1] + weights[2, i] * values[:, i] + weights[3, i] * values[:, i + 1]
        )


def add_along(out: Floats, values: Floats, bands: Floats, stride: int, h: float) -> None:
    neighbours = np.arange(len(values)) + stride * np.arange(-2, 3)[:, None]
    terms = (h * bands.T)[:, :, None] * values.take(neighbours, axis=0, mode="clip")
    out += terms[0] + terms[1] + terms[2] + terms[3] + terms[4]


def solve_along(
    values: Floats, known: Floats, bands: Floats, stride: int, h: float, floor: Floats, changes: Floats
) -> None:
    states = len(values)
    lead = (len(changes) - states) // 2
    nexts, afters = [0.0] * (states + lead), [0.0] * (states + lead)
    rows, differences = list(changes), values - known
    for state in range(states - 1, -1, -1):
        band, near, far = bands[state], state + stride, state + 2 * stride
        e = -h * band[4]
        d = -h * band[3] - e * nexts[far]
        pivot = 1 / (1 - h * band[2] - e * afters[far] - d * nexts[near])
        nexts[state], afters[state] = (-h * band[1] - d * afters[near]) * pivot, -h * band[0] * pivot
        rows[state + lead] = (differences[state] - e * rows[far + lead] - d * rows[near + lead]) * pivot
    for state, base in enumerate(known):
        own = state + lead
        free = base + (rows[own] - afters[state] * rows[own - 2 * stride] - nexts[state] * rows[own - stride])
        values[state] = free
        rows[own] = np.fmax(free, floor) - base
