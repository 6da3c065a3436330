"""The compiled inner loops. They share a file because Numba's cache watches one file for changes."""

import math

import numpy as np

from bates_cli.dynamics.arrays import Floats, Numbers
from bates_cli.engines.compiling import compiled, inlined

BAND = 5
_READ_OFF = 6  # points
VECTOR = 4
"""A spectrum's row is padded to a multiple of this, so that no loop has a scalar remainder."""

# e^z ≈ (6 + 2z)/(z² − 4z + 6) = r/(p − z) + its conjugate: Radau IIA, of third order and L-stable.
_POLE, _RESIDUE = complex(2, math.sqrt(2)), complex(-1, 5 / math.sqrt(2))

# The elimination runs on many frequencies at once. LLVM vectorises it if its operands lie at constant
# offsets, so a node's slots are laid out by hand: for each pole, real parts and then imaginary.
_WIDTH = 48  # frequencies at a time
_NEXT, _AFTER, _SOLVED = (2 * _WIDTH * slot for slot in range(3))
_FREQUENCY, _LEVEL, _SPREAD = _NEXT, _AFTER, _SOLVED
_OTHER_POLE = 6 * _WIDTH
_ROW = 2 * _OTHER_POLE
_SCANNED = 32  # points that are searched for a kink at once
_FAST = {"contract", "nsz", "arcp", "nnan", "ninf"}


@inlined
def _get(slots: Floats, at: int) -> complex:
    return complex(slots[np.uintp(at)], slots[np.uintp(at + _WIDTH)])


@inlined
def _put(slots: Floats, at: int, value: complex) -> None:
    slots[np.uintp(at)], slots[np.uintp(at + _WIDTH)] = value.real, value.imag


@inlined
def _less(c: complex, a: complex, x: complex) -> complex:
    """c − ax, in four fused operations."""
    return complex(c.real - a.real * x.real + a.imag * x.imag, c.imag - a.real * x.imag - a.imag * x.real)


@inlined
def _eliminate(
    w: Floats, j: int, a: complex, b: complex, c: complex, d: complex, e: complex, y: complex
) -> None:
    """One row of a pentadiagonal system. `w` holds the two rows above it, and then its own slots."""
    near, own = j + _ROW, j + 2 * _ROW
    b = _less(b, a, _get(w, _NEXT + j))
    c = _less(_less(c, a, _get(w, _AFTER + j)), b, _get(w, _NEXT + near))
    y = _less(_less(y, a, _get(w, _SOLVED + j)), b, _get(w, _SOLVED + near))
    scale = 1 / (c.real * c.real + c.imag * c.imag)
    pivot = complex(c.real * scale, -c.imag * scale)
    _put(w, _NEXT + own, _less(d, b, _get(w, _AFTER + near)) * pivot)
    _put(w, _AFTER + own, e * pivot)
    _put(w, _SOLVED + own, y * pivot)


@inlined
def _substitute(w: Floats, j: int) -> complex:
    """The row's solution. `w` holds its slots, and then the two rows below it."""
    x = _less(_get(w, _SOLVED + j), _get(w, _AFTER + j), _get(w, _SOLVED + 2 * _ROW + j))
    x = _less(x, _get(w, _NEXT + j), _get(w, _SOLVED + _ROW + j))
    _put(w, _SOLVED + j, x)
    return x


@compiled("void(f8[:,:,::1], f8[:,:,:,::1], intp, intp, c16[:,::1], f8, f8, f8, f8)", fastmath=_FAST)
def _advance(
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

    For node i of line n,
    hA = h (bands[n, i, 0] + iu bands[n, i, 1] + bands[n, i, 2] ½z(z − 1)) + constant + carry z + jumps ψ(z).
    """
    lines, nodes, columns = bands.shape[0], bands.shape[1], symbols.shape[1]
    memory, lanes = np.empty((nodes + 4) * _ROW), np.empty(6 * _WIDTH)
    memory[: 2 * _ROW] = 0
    memory[(nodes + 2) * _ROW :] = 0
    blocks = -(-columns // _WIDTH)
    width = -(-columns // (blocks * VECTOR)) * VECTOR
    for first in range(0, columns, width):
        count = min(width, columns - first)
        for j in range(count):
            z = symbols[0, first + j]
            lanes[_FREQUENCY + j] = z.imag
            _put(lanes, _LEVEL + j, -constant - carry * z - jumps * symbols[2, first + j])
            _put(lanes, _SPREAD + j, symbols[1, first + j])
        for line in range(lines):
            for i in range(nodes):
                w, row = memory[i * _ROW :], line * line_stride + i * node_stride
                real, imag = state[row, 0, first:], state[row, 1, first:]
                plain, coupled, variance = bands[line, i, 0], bands[line, i, 1], h * bands[line, i, 2, 2]
                a0, b0, c0, d0, e0 = -h * plain[0], -h * plain[1], -h * plain[2], -h * plain[3], -h * plain[4]
                a1, b1, c1, d1, e1 = (
                    -h * coupled[0],
                    -h * coupled[1],
                    -h * coupled[2],
                    -h * coupled[3],
                    -h * coupled[4],
                )
                for j in range(count):
                    u, spread, y = lanes[_FREQUENCY + j], _get(lanes, _SPREAD + j), complex(real[j], imag[j])
                    a, b, d, e = (
                        complex(a0, u * a1),
                        complex(b0, u * b1),
                        complex(d0, u * d1),
                        complex(e0, u * e1),
                    )
                    c = _get(lanes, _LEVEL + j) + complex(
                        c0 - variance * spread.real, u * c1 - variance * spread.imag
                    )
                    _eliminate(w, j, a, b, c + _POLE, d, e, y)
                    _eliminate(w, j + _OTHER_POLE, a, b, c + _POLE.conjugate(), d, e, y)
            for i in range(nodes - 1, -1, -1):
                w, row = memory[(i + 2) * _ROW :], line * line_stride + i * node_stride
                for j in range(count):
                    x = _RESIDUE * _substitute(w, j) + _RESIDUE.conjugate() * _substitute(w, j + _OTHER_POLE)
                    _put(w, _NEXT + j, x)
                # Stored by the loop above, these would cost it a hundred checks for overlap.
                real, imag = state[row, 0, first:], state[row, 1, first:]
                for j in range(count):
                    x = _get(w, _NEXT + j)
                    real[j], imag[j] = x.real, x.imag


@compiled("void(c16[:,::1], f8[:,:,::1])", fastmath=_FAST)
def _unpair(paired: Numbers, rows: Floats) -> None:
    """Each row's own spectrum and long wave: the real parts, and then the imaginary."""
    size = paired.shape[1] - 2
    half = size // 2
    for i in range(len(paired)):
        up, down = paired[i, 1:], paired[i, half:]
        a, b, c, d = rows[2 * i, 0, 1:], rows[2 * i, 1, 1:], rows[2 * i + 1, 0, 1:], rows[2 * i + 1, 1, 1:]
        for k in range(half):
            p, q = up[k], down[np.uintp(half - 1 - k)]
            a[k], b[k] = (p.real + q.real) / 2, (p.imag - q.imag) / 2
            c[k], d[k] = (p.imag + q.imag) / 2, (q.real - p.real) / 2
        for side, mean in enumerate((paired[i, 0].real, paired[i, 0].imag)):
            row, wave = rows[2 * i + side], paired[i, size + side]
            row[0, 0], row[1, 0], row[0, half + 1], row[1, half + 1] = mean, 0, wave.real, wave.imag


@compiled("void(c16[:,::1], f8[:,:,::1])", fastmath=_FAST)
def _pair(paired: Numbers, rows: Floats) -> None:
    """The inverse of `_unpair`."""
    size = paired.shape[1] - 2
    half = size // 2
    for i in range(len(paired)):
        up, down = paired[i], paired[i, half + 1 :]
        a, b, c, d = rows[2 * i, 0], rows[2 * i, 1], rows[2 * i + 1, 0], rows[2 * i + 1, 1]
        for k in range(half):
            up[k] = complex(a[k] - d[k], b[k] + c[k])
        for k in range(half - 1):
            j = np.uintp(half - 1 - k)
            down[k] = complex(a[j] + d[j], c[j] - b[j])
        up[0], up[half] = complex(a[0], c[0]), complex(a[half], c[half])
        up[size], up[size + 1] = complex(a[half + 1], b[half + 1]), complex(c[half + 1], d[half + 1])


@compiled("void(c16[:,::1], f8[:,:,::1], f8[:,:,:,::1], f8[:,:,:,::1], c16[:,::1], f8, f8, f8, f8)")
def step(
    paired: Numbers,
    rows: Floats,
    along_variance: Floats,
    along_rate: Floats,
    symbols: Numbers,
    before: float,
    h: float,
    rate: float,
    carry: float,
) -> None:
    """Step the paired spectra by h. The rate factor takes the share `before` of it first, and the rest last.

    `rows` is room to work in. `symbols` holds z = tilt + iu, ½z(z − 1) and the jumps' exponent ψ(z).
    """
    factors, variances = along_variance.shape[:2]
    _unpair(paired, rows)
    if factors > 1 and before:
        _advance(rows, along_rate, 1, variances, symbols, before * h, 0.0, 0.0, 0.0)
    _advance(rows, along_variance, variances, 1, symbols, h, -rate, carry, h)
    if factors > 1:
        _advance(rows, along_rate, 1, variances, symbols, (1 - before) * h, 0.0, 0.0, 0.0)
    _pair(paired, rows)


@inlined
def _lost(p: float, q: float, r: float, t: float) -> tuple[float, float]:
    """What sampling loses of max(g, 0), as shares for the two nodes round its kink (Euler and Maclaurin).

    g is the cubic through four values, and changes sign between `q` and `r`.
    """
    if q > 0:  # max(g, 0) and max(−g, 0) have the same kink
        p, q, r, t = -p, -q, -r, -t
    second, third = p - 2 * q + r, t - 3 * r + 3 * q - p
    first, f = r - q - second / 2 - third / 6, q / (q - r)
    for _ in range(2):  # Newton's method
        slope = first + f * (second + f * third / 2)
        if slope > 0:
            f = min(max(f - (q + f * (first + f * (second / 2 + f * third / 6))) / slope, 0.0), 1.0)
    slope, bernoulli = first + f * (second + f * third / 2), f * (f - 0.5) * (f - 1)
    mass = slope * (f * f - f + 1 / 6) / 2 - (second + f * third) * bernoulli / 6
    moment = slope * bernoulli / 3
    return mass * (1 - f) + moment, mass * f - moment


@inlined
def _rise(row: Floats, payoff: Floats, ramp: Floats, level: float, rise: float, side: int) -> float:
    """From end to end of one of a pair's rows, after exercise."""
    last = row.size - 2 + side
    return max(payoff[last], row[last] + level + rise * ramp[last]) - max(payoff[side], row[side] + level)


@compiled("void(f8[:,::1], c16[:,::1], f8[::1], f8[::1], f8)", fastmath=_FAST)
def exercise(values: Floats, paired: Numbers, payoff: Floats, ramp: Floats, angle: float) -> None:
    """Take the maximum with the payoff. `values` are the periodic parts, and come back ready for the FFT.

    A pair's two rows are interleaved in `values`, `payoff` and `ramp`.
    """
    size = payoff.size
    gaps, unit = np.empty(size), 2 / size
    for i in range(len(values)):
        row, even, odd = values[i], paired[i, -2], paired[i, -1]
        even_level, odd_level = even.imag / angle, odd.imag / angle
        even_rise = _rise(row, payoff, ramp, even_level, even.real, 0)
        odd_rise = _rise(row, payoff, ramp, odd_level, odd.real, 1)
        paired[i, -2], paired[i, -1] = even_rise, odd_rise
        for j in range(size):
            held = (
                row[j] + (odd_level if j & 1 else even_level) + (odd.real if j & 1 else even.real) * ramp[j]
            )
            gaps[j] = payoff[j] - held
            better = payoff[j] if payoff[j] > held else held
            row[j] = unit * (better - (odd_rise if j & 1 else even_rise) * ramp[j])
        for start in range(2, size - 4, _SCANNED):
            ahead, count, kinks = gaps[start:], min(_SCANNED, size - 4 - start), 0
            for j in range(count):
                kinks += (ahead[j] > 0) != (ahead[j + 2] > 0)
            for j in range(start, start + (count if kinks else 0)):
                if (gaps[j] > 0) != (gaps[j + 2] > 0):
                    left, right = _lost(gaps[j - 2], gaps[j], gaps[j + 2], gaps[j + 4])
                    row[j] += unit * left
                    row[j + 2] += unit * right


@compiled("f8[:,::1](f8[:,::1], c16[:,::1], intp, f8[:,::1], f8[::1], f8)")
def blend(values: Floats, paired: Numbers, first: int, weights: Floats, ramp: Floats, angle: float) -> Floats:
    """Weighted sums of the rows from `first` on, long waves included. The layout is that of `exercise`."""
    sums = np.zeros((len(weights), ramp.size // 2))
    for k in range(weights.shape[1]):
        i, side = divmod(first + k, 2)
        row, wave = values[i, side:], paired[i, side - 2]
        level = wave.imag / angle
        for n in range(len(weights)):
            total, weight = sums[n], weights[n, k]
            for j in range(total.size):
                total[j] += weight * (row[2 * j] + level + wave.real * ramp[2 * j])
    return sums


@compiled("UniTuple(f8, 2)(f8[::1], f8[:], f8, intp)")
def longest_run(payoff: Floats, held: Floats, noise: float, fewest: int) -> tuple[float, float]:
    """The ends of the longest run of nodes where the payoff leads by more than the noise.

    They are fractional indices: infinite where the run is open, and NaN if it has too few nodes.
    """
    gain = payoff - held - noise
    start = end = opened = 0
    for j in range(gain.size):
        if not gain[j] > 0:
            opened = j + 1
        elif j + 1 - opened > end - start:
            start, end = opened, j + 1
    if end - start < fewest:
        return np.nan, np.nan
    return (
        start - gain[start] / (gain[start] - gain[start - 1]) if start else -np.inf,
        end - gain[end] / (gain[end] - gain[end - 1]) if end < gain.size else np.inf,
    )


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


@compiled("f8[:,:,::1](f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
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
