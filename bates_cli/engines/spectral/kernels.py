"""The compiled inner loops. They share a file because Numba's cache watches one file for changes."""

import math

import numpy as np

from bates_cli.dynamics.arrays import Floats, Numbers
from bates_cli.engines.compiling import compiled

BAND = 5
_READ_OFF = 6  # points
VECTOR = 2
"""A spectrum's row is padded to a multiple of this, so that no loop has a scalar remainder."""

# e^z ≈ (6 + 2z)/(z² − 4z + 6) = r/(p − z) + its conjugate: Radau IIA, of third order and L-stable.
_POLE, _RESIDUE = complex(2, math.sqrt(2)), complex(-1, 5 / math.sqrt(2))

# The elimination runs on many frequencies at once, for both poles. LLVM vectorises it if every operand lies
# at a constant offset in one array, so a node's slots are laid out by hand: real parts, then imaginary.
_WIDTH = 24  # frequencies at a time
_LANES = 2 * _WIDTH
_NEXT, _AFTER, _SOLVED = (2 * _LANES * slot for slot in range(3))
_ROW = 6 * _LANES
_FREQUENCY, _LEVEL, _SPREAD = (2 * _LANES * slot for slot in range(3))
_FAST = {"contract", "nsz", "arcp", "nnan", "ninf"}


@compiled("void(f8[::1], f8[::1], f8[:,:,::1], intp, f8)", fastmath=_FAST)
def _resolve(work: Floats, lanes: Floats, bands: Floats, count: int, h: float) -> None:
    """Solve the pentadiagonal system (level − hA) x = y in each lane. x takes the place of y."""
    for i in range(len(bands)):
        w = work[i * _ROW :]  # nodes i − 2, i − 1 and i
        near, own = _ROW, 2 * _ROW
        real, imag, variance = bands[i, 0], bands[i, 1], h * bands[i, 2, 2]
        a0, b0, c0, d0, e0 = -h * real[0], -h * real[1], -h * real[2], -h * real[3], -h * real[4]
        a1, b1, c1, d1, e1 = -h * imag[0], -h * imag[1], -h * imag[2], -h * imag[3], -h * imag[4]
        for j in range(count):
            k = j + _LANES
            u = lanes[_FREQUENCY + j]
            a = complex(a0, u * a1)
            b = complex(b0, u * b1) - a * complex(w[_NEXT + j], w[_NEXT + k])
            c = complex(
                c0 + lanes[_LEVEL + j] - variance * lanes[_SPREAD + j],
                u * c1 + lanes[_LEVEL + k] - variance * lanes[_SPREAD + k],
            )
            c -= a * complex(w[_AFTER + j], w[_AFTER + k])
            c -= b * complex(w[near + _NEXT + j], w[near + _NEXT + k])
            scale = 1 / (c.real * c.real + c.imag * c.imag)
            pivot = complex(c.real * scale, -c.imag * scale)
            d = (complex(d0, u * d1) - b * complex(w[near + _AFTER + j], w[near + _AFTER + k])) * pivot
            e = complex(e0, u * e1) * pivot
            y = complex(w[own + _SOLVED + j], w[own + _SOLVED + k])
            y -= a * complex(w[_SOLVED + j], w[_SOLVED + k])
            y = (y - b * complex(w[near + _SOLVED + j], w[near + _SOLVED + k])) * pivot
            w[own + _NEXT + j], w[own + _NEXT + k] = d.real, d.imag
            w[own + _AFTER + j], w[own + _AFTER + k] = e.real, e.imag
            w[own + _SOLVED + j], w[own + _SOLVED + k] = y.real, y.imag
    for i in range(len(bands) - 1, -1, -1):
        w = work[(i + 2) * _ROW :]  # nodes i, i + 1 and i + 2
        near, far = _ROW, 2 * _ROW
        for j in range(count):
            k = j + _LANES
            x = complex(w[_SOLVED + j], w[_SOLVED + k])
            x -= complex(w[_NEXT + j], w[_NEXT + k]) * complex(w[near + _SOLVED + j], w[near + _SOLVED + k])
            x -= complex(w[_AFTER + j], w[_AFTER + k]) * complex(w[far + _SOLVED + j], w[far + _SOLVED + k])
            w[_SOLVED + j], w[_SOLVED + k] = x.real, x.imag


@compiled("void(f8[:,::1], f8[:,:,:,::1], intp, intp, c16[:,::1], f8, f8, f8, f8)", fastmath=_FAST)
def advance(
    state: Floats,
    bands: Floats,
    line_stride: int,
    node_stride: int,
    symbols: Numbers,
    h: float,
    constant: float,
    carry: float,
    jumps: float,
) -> None:
    """Step ∂τ U = A U by h along one factor, for every frequency and every node of the other factor.

    `state` is the spectra seen as real numbers. For node i of line n,
    hA = h (bands[n, i, 0] + iu bands[n, i, 1] + bands[n, i, 2] ½z(z − 1)) + constant + carry z + jumps ψ(z),
    and the rows of `symbols` are z = tilt + iu, ½z(z − 1) and ψ(z).
    """
    lines, nodes, columns = bands.shape[0], bands.shape[1], symbols.shape[1]
    memory, lanes = np.empty((nodes + 4) * _ROW), np.empty(6 * _LANES)
    memory[: 2 * _ROW] = 0
    memory[(nodes + 2) * _ROW :] = 0
    blocks = -(-columns // _WIDTH)
    width = -(-columns // (blocks * VECTOR)) * VECTOR
    for first in range(0, columns, width):
        count = 2 * min(width, columns - first)
        for j in range(count):
            column = first + j // 2
            z, spread = symbols[0, column], symbols[1, column]
            level = (
                (_POLE.conjugate() if j & 1 else _POLE) - constant - carry * z - jumps * symbols[2, column]
            )
            lanes[_FREQUENCY + j] = z.imag
            lanes[_LEVEL + j], lanes[_LEVEL + _LANES + j] = level.real, level.imag
            lanes[_SPREAD + j], lanes[_SPREAD + _LANES + j] = spread.real, spread.imag
        for line in range(lines):
            for i in range(nodes):
                w = memory[(i + 2) * _ROW + _SOLVED :]
                values = state[line * line_stride + i * node_stride, 2 * first :]
                for j in range(count // 2):
                    w[2 * j] = w[2 * j + 1] = values[2 * j]
                    w[_LANES + 2 * j] = w[_LANES + 2 * j + 1] = values[2 * j + 1]
            _resolve(memory, lanes, bands[line], count, h)
            for i in range(nodes):
                w = memory[(i + 2) * _ROW + _SOLVED :]
                values = state[line * line_stride + i * node_stride, 2 * first :]
                for j in range(count // 2):
                    x = _RESIDUE * complex(w[2 * j], w[_LANES + 2 * j])
                    x += _RESIDUE.conjugate() * complex(w[2 * j + 1], w[_LANES + 2 * j + 1])
                    values[2 * j], values[2 * j + 1] = x.real, x.imag


@compiled("void(f8[:,::1], c16[:,::1], f8[::1], f8[::1], f8)", fastmath=_FAST)
def exercise(values: Floats, state: Numbers, payoff: Floats, ramp: Floats, angle: float) -> None:
    """Take the maximum with the payoff. `values` are the periodic parts, and come back ready for the FFT.

    Each kink also gets the mass and the moment that sampling it loses (Euler and Maclaurin).
    """
    size = payoff.size
    column, unit = size // 2 + 1, 1 / size
    gaps = np.empty(size)
    for i in range(len(values)):
        row, rise, level = values[i], state[i, column].real, state[i, column].imag / angle
        last = row[size - 1] + level + rise * ramp[size - 1]
        new_rise = max(payoff[size - 1], last) - max(payoff[0], row[0] + level)
        state[i, column] = new_rise
        for j in range(size):
            held = row[j] + level + rise * ramp[j]
            gaps[j] = payoff[j] - held
            row[j] = unit * ((payoff[j] if payoff[j] > held else held) - new_rise * ramp[j])
        for j in range(size - 1):
            if (gaps[j] > 0) != (gaps[j + 1] > 0):
                slope = abs(gaps[j + 1] - gaps[j])
                f = abs(gaps[j]) / slope
                mass = unit * slope * (f * f - f + 1 / 6) / 2
                moment = unit * slope * f * (f - 0.5) * (f - 1) / 3
                row[j] += mass * (1 - f) + moment
                row[j + 1] += mass * f - moment


@compiled("f8[:,::1](f8[::1], f8)")
def stencil(nodes: Floats, at: float) -> Floats:
    """Weights on the nodes for a polynomial's value and its two derivatives."""
    weights = np.empty((3, nodes.size))
    for i in range(nodes.size):
        value, slope, curvature = 1.0, 0.0, 0.0
        for j in range(nodes.size):
            if j != i:
                scale, distance = 1 / (nodes[i] - nodes[j]), at - nodes[j]
                curvature = (curvature * distance + 2 * slope) * scale
                slope = (slope * distance + value) * scale
                value *= distance * scale
        weights[0, i], weights[1, i], weights[2, i] = value, slope, curvature
    return weights


@compiled("f8[:,::1](f8[:,::1], f8[::1])")
def read(rows: Floats, positions: Floats) -> Floats:
    """Each row at fractional indices, by local polynomials."""
    found, nodes = np.zeros((len(rows), positions.size)), np.arange(float(_READ_OFF))
    for j, position in enumerate(positions):
        position = min(max(position, 0), rows.shape[1] - 1)
        start = min(max(int(position) - _READ_OFF // 2 + 1, 0), rows.shape[1] - _READ_OFF)
        weights = stencil(nodes, position - start)
        for i in range(len(rows)):
            for k in range(_READ_OFF):
                found[i, j] += weights[0, k] * rows[i, start + k]
    return found


@compiled("f8[:,:,::1](f8[::1], f8[::1], f8[::1])")
def differences(nodes: Floats, drift: Floats, diffusion: Floats) -> Floats:
    """By node, the bands of drift ∂ + ½ diffusion ∂², and of ∂ alone.

    They are central and of fourth order. The drift leans upwind where it outruns the diffusion. The two end
    nodes keep an inward drift and nothing else.
    """
    last = nodes.size - 1
    bands = np.zeros((nodes.size, 2, BAND))
    for i in range(nodes.size):
        low, high = max(i - 2, 0), min(i + 2, last)
        central = stencil(nodes[low : high + 1], nodes[i])
        band = slice(low - i + 2, high - i + 3)
        if i in (0, last):
            bands[i, 0, band] = (max(drift[i], 0.0) if i == 0 else min(drift[i], 0.0)) * central[1]
            continue
        speed = abs(drift[i]) * (nodes[i + 1] - nodes[i - 1]) / 2
        lean = max(1 - 2 * diffusion[i] / speed, 0.0) if speed else 0.0
        bands[i, 0, band] = (1 - lean) * drift[i] * central[1] + diffusion[i] / 2 * central[2]
        bands[i, 1, band] = central[1]
        if lean:
            low, high = (i - 1, high) if drift[i] > 0 else (low, i + 1)
            upwind = stencil(nodes[low : high + 1], nodes[i])
            bands[i, 0, low - i + 2 : high - i + 3] += lean * drift[i] * upwind[1]
    return bands
