"""The NumPy forms of the kernels in `stepping`. Each does the same operations in the same order.

NumPy may fuse the operations of a complex product, so one factor here is always real or imaginary.
"""

import math
from typing import Any

import numpy as np

from bates_cli.numerics.arrays import Floats, Numbers

# e^z ≈ (6 + 2z)/(z² − 4z + 6) = r/(p − z) + its conjugate: Radau IIA, of third order and L-stable.
POLE, RESIDUE = complex(2, math.sqrt(2)), complex(-1, 5 / math.sqrt(2))

_Parts = tuple[Any, Any]
"""A complex factor as a real term and an imaginary one."""


def _parts(z: Any) -> _Parts:
    real = z.real.astype(complex)
    return real, z - real


def _less(c: Any, a: _Parts, x: Any) -> Any:
    return c - a[0] * x - a[1] * x


def _times(a: _Parts, x: Any) -> Any:
    return a[0] * x + a[1] * x


def advance(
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
    """Its arrays are by node, and then by pole, line and frequency."""
    lines, nodes = bands.shape[:2]
    index = np.arange(nodes)[:, None] * node_stride + np.arange(lines) * line_stride
    z, spread, exponent = symbols
    by_term = bands.transpose(2, 3, 1, 0)[..., None]
    real, imag = (-h * by_term[0]).astype(complex), (-h * by_term[1]) * (1j * z.imag)
    diagonal = real[2] + imag[2] - h * by_term[2, 2] * spread + (-constant - carry * z - jumps * exponent)
    poles = np.array([POLE, POLE.conjugate()])[:, None, None]
    values = rows[index, 0] + 1j * rows[index, 1]

    zero = np.zeros((2, lines, z.size), dtype=complex)
    eliminated = [(zero, zero, zero)] * 2
    for i in range(nodes):
        (next_2, after_2, solved_2), (next_1, after_1, solved_1) = eliminated[-2:]
        a = real[0, i], imag[0, i]
        b = _parts(_less(real[1, i] + imag[1, i], a, next_2))
        c = _less(_less(diagonal[i] + poles, a, after_2), b, next_1)
        y = _less(_less(values[i], a, solved_2), b, solved_1)
        d = _less(real[3, i] + imag[3, i], b, after_1)
        pivot = _parts(c.conjugate() * (1 / (c.real * c.real + c.imag * c.imag)))
        eliminated.append((_times(pivot, d), _times(pivot, real[4, i] + imag[4, i]), _times(pivot, y)))
    solutions = [zero, zero]
    for next_, after, solved in reversed(eliminated[2:]):
        solutions.append(_less(_less(solved, _parts(after), solutions[-2]), _parts(next_), solutions[-1]))

    residues = np.array([RESIDUE, RESIDUE.conjugate()])[:, None, None]
    terms = _times(_parts(residues), np.array(solutions[:1:-1]))
    stepped = terms[:, 0] + terms[:, 1]
    rows[index, 0], rows[index, 1] = stepped.real, stepped.imag


def unpair(paired: Numbers, rows: Floats) -> None:
    size = paired.shape[1] - 2
    half = size // 2
    p, q = paired[:, 1 : half + 1], paired[:, size - 1 : half - 1 : -1]
    even, odd = rows[::2, :, 1 : half + 1], rows[1::2, :, 1 : half + 1]
    even[:, 0], even[:, 1] = (p.real + q.real) / 2, (p.imag - q.imag) / 2
    odd[:, 0], odd[:, 1] = (p.imag + q.imag) / 2, (q.real - p.real) / 2
    rows[::2, 0, 0], rows[1::2, 0, 0], rows[:, 1, 0] = paired[:, 0].real, paired[:, 0].imag, 0
    waves = paired[:, size:].ravel()
    rows[:, 0, half + 1], rows[:, 1, half + 1] = waves.real, waves.imag


def pair(paired: Numbers, rows: Floats) -> None:
    size = paired.shape[1] - 2
    half = size // 2
    a, b, c, d = rows[::2, 0], rows[::2, 1], rows[1::2, 0], rows[1::2, 1]
    up, down, waves = slice(1, half), slice(size - 1, half, -1), slice(size, None)
    real, imag = paired.real, paired.imag
    real[:, up], imag[:, up] = a[:, up] - d[:, up], b[:, up] + c[:, up]
    real[:, down], imag[:, down] = a[:, up] + d[:, up], c[:, up] - b[:, up]
    real[:, [0, half]], imag[:, [0, half]] = a[:, [0, half]], c[:, [0, half]]
    real[:, waves], imag[:, waves] = rows[:, 0, half + 1].reshape(-1, 2), rows[:, 1, half + 1].reshape(-1, 2)
