"""Compiled: exercise on the log-spot grid, and reading the values there."""

import numpy as np

from bates_cli.numerics.arrays import Floats, Numbers
from bates_cli.numerics.compiling import FAST_MATH, compiled, inlined

_SCANNED = 32  # points that are searched for a kink at once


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


@compiled("void(f8[:,::1], c16[:,::1], f8[::1], f8[::1], f8)", fastmath=FAST_MATH)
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
