"""Kernels: the stages of a time step. Values have a row for each state, along the log-spot.

Each implicit stage is a banded solve with a floor, after Brennan and Schwartz: eliminate from the far end
towards the exercise region, then substitute back out of it, holding each value at its floor. A stage hands on
its values before the floor, so that the next one knows how firmly each node is held.
"""

import numpy as np

from bates_cli.engines.spectral.differences import plain_sweeps
from bates_cli.engines.spectral.differences.operators import CURVATURE, DAMPING, SLOPE, SPACING
from bates_cli.numerics.arrays import Floats, Ints
from bates_cli.numerics.kernels import kernel, part

# The slabs of a solve's memory, each by state and node.
VALUES, PREVIOUS, PAST, START, AHEAD, SLOPES, JUMPS = range(7)
SLABS = 7

EXTRAPOLATED_SHARE = 0.4
"""The corrections start from the values extrapolated this share of a step, and the splitting's error falls
with the rest. By the step's eigenvalues on fitted models, 0.4 is stable and 0.5 is not."""

# The log-spot's solve runs on many states at once. LLVM vectorises it if its operands lie at constant
# offsets in one array, so a node's slots are laid out by hand.
_LANES = 24
_VECTOR = 8
_NEXT, _AFTER, _SOLVED, _DIFFUSION, _DRIFT, _DIAGONAL = (_LANES * slot for slot in range(6))
_ROW = 3 * _LANES


@part
def _eliminate(a: float, b: float, c: float, d: float, e: float, w: Floats, j: int) -> None:
    """One row of a pentadiagonal system. `w` holds its slots, and then those of the two rows beyond it."""
    own, near, far = np.uintp(j), np.uintp(j + _ROW), np.uintp(j + 2 * _ROW)
    after, solved = np.uintp(_AFTER), np.uintp(_SOLVED)
    d = d - e * w[far]
    pivot = 1 / (c - e * w[far + after] - d * w[near])
    w[own] = (b - d * w[near + after]) * pivot
    w[own + after] = a * pivot
    w[own + solved] = (w[own + solved] - e * w[far + solved] - d * w[near + solved]) * pivot


@kernel("void(f8[:,::1], f8[:,::1], f8[:,::1], f8, f8[::1], f8[::1])", plain_sweeps.solve_spot)
def solve_spot(
    values: Floats, bands: Floats, coefficients: Floats, h: float, floor: Floats, memory: Floats
) -> None:
    """Solve (1 − h (diffusion ∂² + drift ∂ − discount)) U = values in place. The coefficients are by state.

    The drift leans upwind where it outruns the diffusion. `memory` is from `spot_memory`.
    """
    states, count = values.shape
    diffusion, drift, discount = coefficients[0], coefficients[1], coefficients[2]
    lanes = np.zeros(_DIAGONAL + _LANES)
    blocks = -(-states // _LANES)
    width = -(-states // (blocks * _VECTOR)) * _VECTOR
    for first in range(0, states, width):
        used = min(width, states - first)
        padded = -(-used // _VECTOR) * _VECTOR if used > 1 else 1
        for j in range(used):
            lanes[_DIFFUSION + j], lanes[_DRIFT + j] = -h * diffusion[first + j], -h * drift[first + j]
            lanes[_DIAGONAL + j] = 1 + h * discount[first + j]
            row = values[first + j]
            for i in range(count):
                memory[np.uintp((i + 2) * _ROW + _SOLVED + j)] = row[i]
        for j in range(used, padded):
            lanes[_DIAGONAL + j] = 1
        for i in range(count - 1, -1, -1):
            w, band = memory[(i + 2) * _ROW :], bands[i]
            s0, s1, s2, s3, s4 = (
                band[SLOPE],
                band[SLOPE + 1],
                band[SLOPE + 2],
                band[SLOPE + 3],
                band[SLOPE + 4],
            )
            c0, c1, c2 = band[CURVATURE], band[CURVATURE + 1], band[CURVATURE + 2]
            c3, c4, spacing = band[CURVATURE + 3], band[CURVATURE + 4], band[SPACING]
            d0, d1, d2 = band[DAMPING], band[DAMPING + 1], band[DAMPING + 2]
            d3, d4 = band[DAMPING + 3], band[DAMPING + 4]
            for j in range(padded):
                p, q = lanes[np.uintp(_DRIFT + j)], lanes[np.uintp(_DIFFUSION + j)]
                r = -abs(p) * spacing - 4 * q
                r = r if r < 0 else 0.0
                _eliminate(
                    p * s0 + q * c0 + r * d0,
                    p * s1 + q * c1 + r * d1,
                    p * s2 + q * c2 + r * d2 + lanes[np.uintp(_DIAGONAL + j)],
                    p * s3 + q * c3 + r * d3,
                    p * s4 + q * c4 + r * d4,
                    w,
                    j,
                )
        for i in range(count):
            w, least = memory[i * _ROW :], floor[i]
            for j in range(padded):
                own = j + 2 * _ROW
                free = (
                    w[np.uintp(own + _SOLVED)]
                    - w[np.uintp(own + _AFTER)] * w[np.uintp(j + _SOLVED)]
                    - w[np.uintp(own)] * w[np.uintp(j + _ROW + _SOLVED)]
                )
                w[np.uintp(own)] = free
                w[np.uintp(own + _SOLVED)] = free if free > least else least
        for j in range(used):
            row = values[first + j]
            for i in range(count):
                row[i] = memory[np.uintp((i + 2) * _ROW + j)]


def spot_memory(nodes: int) -> Floats:
    return np.zeros((nodes + 4) * _ROW)


@kernel("void(f8[:,::1], f8[:,::1], f8[:,::1])", plain_sweeps.slopes)
def slopes(out: Floats, values: Floats, weights: Floats) -> None:
    """Each row's slope, with the five bands of `weights`. It is left at 0 on the end nodes."""
    w0, w1, w2, w3, w4 = weights[0, 2:], weights[1, 2:], weights[2, 2:], weights[3, 2:], weights[4, 2:]
    for state in range(len(values)):
        u, slope = values[state], out[state, 2:]
        for i in range(u.size - 4):
            slope[i] = (
                w0[i] * u[i] + w1[i] * u[i + 1] + w2[i] * u[i + 2] + w3[i] * u[i + 3] + w4[i] * u[i + 4]
            )
        for i in (1, u.size - 2):
            out[state, i] = weights[1, i] * u[i - 1] + weights[2, i] * u[i] + weights[3, i] * u[i + 1]


@kernel("void(f8[:,::1], f8[:,::1], f8[:,::1], intp, f8)", plain_sweeps.add_along)
def add_along(out: Floats, values: Floats, bands: Floats, stride: int, h: float) -> None:
    """Add h × a factor's five bands applied to the values. Neighbours along it are `stride` states apart."""
    last = len(values) - 1
    for state in range(last + 1):
        u0, u1 = values[max(state - 2 * stride, 0)], values[max(state - stride, 0)]
        u2, u3, u4 = values[state], values[min(state + stride, last)], values[min(state + 2 * stride, last)]
        band, total = bands[state], out[state]
        b0, b1, b2, b3, b4 = h * band[0], h * band[1], h * band[2], h * band[3], h * band[4]
        for i in range(total.size):
            total[i] += b0 * u0[i] + b1 * u1[i] + b2 * u2[i] + b3 * u3[i] + b4 * u4[i]


@kernel("void(f8[:,::1], f8[:,::1], f8[:,::1], intp, f8, f8[::1], f8[:,::1])", plain_sweeps.solve_along)
def solve_along(
    values: Floats, known: Floats, bands: Floats, stride: int, h: float, floor: Floats, changes: Floats
) -> None:
    """Solve (1 − h A)(U − known) = values − known in place, where A is a factor's bands.

    `changes` is room to work in, with at least `2 stride` rows of zeros before and after the states'.
    """
    states, count = values.shape
    lead = (len(changes) - states) // 2
    nexts, afters = np.zeros(states + lead), np.zeros(states + lead)
    for state in range(states - 1, -1, -1):
        band, near, far = bands[state], state + stride, state + 2 * stride
        e = -h * band[4]
        d = -h * band[3] - e * nexts[far]
        pivot = 1 / (1 - h * band[2] - e * afters[far] - d * nexts[near])
        nexts[state], afters[state] = (-h * band[1] - d * afters[near]) * pivot, -h * band[0] * pivot
        own, one, two = changes[state + lead], changes[near + lead], changes[far + lead]
        value, base = values[state], known[state]
        for i in range(count):
            own[i] = (value[i] - base[i] - e * two[i] - d * one[i]) * pivot
    for state in range(states):
        own, one, two = (
            changes[state + lead],
            changes[state + lead - stride],
            changes[state + lead - 2 * stride],
        )
        value, base, b, a = values[state], known[state], nexts[state], afters[state]
        for i in range(count):
            free = base[i] + (own[i] - a * two[i] - b * one[i])
            value[i] = free
            own[i] = (free if free > floor[i] else floor[i]) - base[i]


def _plain_predict(slabs: Floats, ratio: float, h: float, intensity: float) -> None:
    values, change = slabs[VALUES], slabs[VALUES] - slabs[PREVIOUS]
    slabs[PAST] = values + ratio * ratio / (1 + 2 * ratio) * change
    slabs[START] = values + EXTRAPOLATED_SHARE * ratio * change
    slabs[PREVIOUS] = values
    slabs[VALUES] = slabs[PAST] + h * (slabs[JUMPS] - intensity * slabs[AHEAD])


@kernel("void(f8[:,:,::1], f8, f8, f8)", _plain_predict)
def predict(slabs: Floats, ratio: float, h: float, intensity: float) -> None:
    """Begin a step that is `ratio` times as long as the last, with the formula's past terms and the jumps."""
    flat = slabs.reshape(len(slabs), -1)
    values, previous, past, start, jumps = flat[VALUES], flat[PREVIOUS], flat[PAST], flat[START], flat[JUMPS]
    extrapolated = flat[AHEAD]
    lagged, ahead = ratio * ratio / (1 + 2 * ratio), EXTRAPOLATED_SHARE * ratio
    for i in range(values.size):
        past[i] = values[i] + lagged * (values[i] - previous[i])
    for i in range(values.size):
        start[i] = values[i] + ahead * (values[i] - previous[i])
    for i in range(values.size):
        previous[i] = values[i]
        values[i] = past[i] + h * (jumps[i] - intensity * extrapolated[i])


def _plain_conclude(slabs: Floats, floor: Floats, next_ratio: float) -> None:
    values = np.fmax(slabs[VALUES], floor, slabs[VALUES])
    slabs[AHEAD] = values + next_ratio * (values - slabs[PREVIOUS])


@kernel("void(f8[:,:,::1], f8[::1], f8)", _plain_conclude)
def conclude(slabs: Floats, floor: Floats, next_ratio: float) -> None:
    """Apply the floor, and extrapolate to the end of the next step."""
    for state in range(slabs.shape[1]):
        values, previous, ahead = slabs[VALUES, state], slabs[PREVIOUS, state], slabs[AHEAD, state]
        for i in range(floor.size):
            value = values[i] if values[i] > floor[i] else floor[i]
            values[i], ahead[i] = value, value + next_ratio * (value - previous[i])


@kernel(
    "void(f8[:,:,::1], f8[:,:,::1], f8[:,::1], f8[:,::1], f8[:,:,:,::1], intp[::1], f8[:,::1],"
    " f8[:,::1], f8[::1], intp[::1], f8[:,::1], f8, f8, f8, f8)"
)
def step(
    slabs: Floats,
    bands: Floats,
    slope_weights: Floats,
    coefficients: Floats,
    factor_bands: Floats,
    strides: Ints,
    floors: Floats,
    changes: Floats,
    memory: Floats,
    absorbing: Ints,
    absorbed: Floats,
    ratio: float,
    next_ratio: float,
    h: float,
    intensity: float,
) -> None:
    """One step, given the jump integral of the values `AHEAD`. See `stepper` for the scheme.

    The `absorbing` end nodes take the values `absorbed`, which are by state and end.
    """
    values, start, floor = slabs[VALUES], slabs[START], floors[0]
    predict(slabs, ratio, h, intensity)
    if strides.size:
        slopes(slabs[SLOPES], slabs[AHEAD], slope_weights)
    for factor in range(strides.size):
        add_along(values, slabs[SLOPES], factor_bands[factor, 1], strides[factor], h)
        add_along(values, start, factor_bands[factor, 0], strides[factor], h)
    for end in range(absorbing.size):  # the solve divides by this again
        values[:, absorbing[end]] = absorbed[:, end] * (1 + h * coefficients[2])

    if len(bands) == 1:
        solve_spot(values, bands[0], coefficients, h, floor, memory)
    else:  # a solve from either end is exact beyond the exercise region, and too low before it (Le Floc'h)
        mirror = values[:, ::-1].copy()
        solve_spot(mirror, bands[1], coefficients, h, floors[1], memory)
        solve_spot(values, bands[0], coefficients, h, floor, memory)
        np.maximum(values, mirror[:, ::-1], values)

    for factor in range(strides.size):
        solve_along(values, start, factor_bands[factor, 0], strides[factor], h, floor, changes)
    for end in range(absorbing.size):
        values[:, absorbing[end]] = absorbed[:, end]
    conclude(slabs, floor, next_ratio)
