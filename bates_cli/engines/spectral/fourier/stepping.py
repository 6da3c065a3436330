"""Kernels: one time step of the spectra."""

import numpy as np

from bates_cli.engines.spectral.fourier import plain_stepping
from bates_cli.engines.spectral.fourier.plain_stepping import POLE, RESIDUE
from bates_cli.numerics.arrays import Floats, Numbers
from bates_cli.numerics.kernels import kernel, part

VECTOR = 4
"""A spectrum's row is padded to a multiple of this, so that no loop has a scalar remainder."""

_FINITE = {"nsz", "nnan", "ninf"}
"""LLVM may drop a product with zero. It may not fuse or reorder, which would change the digits."""

# The elimination runs on many frequencies at once. LLVM vectorises it if its operands lie at constant
# offsets, so a node's slots are laid out by hand: for each pole, real parts and then imaginary.
_WIDTH = 48  # frequencies at a time
_NEXT, _AFTER, _SOLVED = (2 * _WIDTH * slot for slot in range(3))
_FREQUENCY, _LEVEL, _SPREAD = _NEXT, _AFTER, _SOLVED
_OTHER_POLE = 6 * _WIDTH
_ROW = 2 * _OTHER_POLE


@part
def _get(slots: Floats, at: int) -> complex:
    return complex(slots[np.uintp(at)], slots[np.uintp(at + _WIDTH)])


@part
def _put(slots: Floats, at: int, value: complex) -> None:
    slots[np.uintp(at)], slots[np.uintp(at + _WIDTH)] = value.real, value.imag


@part
def _scaled(factor: float, band: Floats) -> tuple[float, float, float, float, float]:
    return factor * band[0], factor * band[1], factor * band[2], factor * band[3], factor * band[4]


@part
def _less(c: complex, a: complex, x: complex) -> complex:
    """c − ax."""
    return complex(c.real - a.real * x.real + a.imag * x.imag, c.imag - a.real * x.imag - a.imag * x.real)


@part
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


@part
def _substitute(w: Floats, j: int) -> complex:
    """The row's solution. `w` holds its slots, and then the two rows below it."""
    x = _less(_get(w, _SOLVED + j), _get(w, _AFTER + j), _get(w, _SOLVED + 2 * _ROW + j))
    x = _less(x, _get(w, _NEXT + j), _get(w, _SOLVED + _ROW + j))
    _put(w, _SOLVED + j, x)
    return x


@kernel(
    "void(f8[:,:,::1], f8[:,:,:,::1], intp, intp, c16[:,::1], f8, f8, f8, f8)",
    plain_stepping.advance,
    fastmath=_FINITE,
)
def _advance(
    rows: Floats,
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
                real, imag = rows[row, 0, first:], rows[row, 1, first:]
                a0, b0, c0, d0, e0 = _scaled(-h, bands[line, i, 0])
                a1, b1, c1, d1, e1 = _scaled(-h, bands[line, i, 1])
                variance = h * bands[line, i, 2, 2]
                for j in range(count):
                    u, spread, y = lanes[_FREQUENCY + j], _get(lanes, _SPREAD + j), complex(real[j], imag[j])
                    a, b = complex(a0, u * a1), complex(b0, u * b1)
                    d, e = complex(d0, u * d1), complex(e0, u * e1)
                    c = complex(c0 - variance * spread.real, u * c1 - variance * spread.imag)
                    c += _get(lanes, _LEVEL + j)
                    _eliminate(w, j, a, b, c + POLE, d, e, y)
                    _eliminate(w, j + _OTHER_POLE, a, b, c + POLE.conjugate(), d, e, y)
            for i in range(nodes - 1, -1, -1):
                w, row = memory[(i + 2) * _ROW :], line * line_stride + i * node_stride
                for j in range(count):
                    x = RESIDUE * _substitute(w, j) + RESIDUE.conjugate() * _substitute(w, j + _OTHER_POLE)
                    _put(w, _NEXT + j, x)
                # Stored by the loop above, these would cost it a hundred checks for overlap.
                real, imag = rows[row, 0, first:], rows[row, 1, first:]
                for j in range(count):
                    x = _get(w, _NEXT + j)
                    real[j], imag[j] = x.real, x.imag


@kernel("void(c16[:,::1], f8[:,:,::1])", plain_stepping.unpair)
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


@kernel("void(c16[:,::1], f8[:,:,::1])", plain_stepping.pair)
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


@kernel("void(c16[:,::1], f8[:,:,::1], f8[:,:,:,::1], f8[:,:,:,::1], c16[:,::1], f8, f8, f8)")
def step(
    paired: Numbers,
    rows: Floats,
    along_variance: Floats,
    along_rate: Floats,
    symbols: Numbers,
    h: float,
    rate: float,
    carry: float,
) -> None:
    """Step the paired spectra by h. The rate factor takes half of it first and half last (Strang).

    `rows` is room to work in. `symbols` holds z = tilt + iu, ½z(z − 1) and the jumps' exponent ψ(z).
    """
    factors, variances = along_variance.shape[:2]
    _unpair(paired, rows)
    if factors > 1:
        _advance(rows, along_rate, 1, variances, symbols, h / 2, 0.0, 0.0, 0.0)
    _advance(rows, along_variance, variances, 1, symbols, h, -rate, carry, h)
    if factors > 1:
        _advance(rows, along_rate, 1, variances, symbols, h / 2, 0.0, 0.0, 0.0)
    _pair(paired, rows)
