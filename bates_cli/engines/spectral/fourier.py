"""Rows of values on the log-spot grid, and their spectra.

A row is a periodic part plus a ramp that joins its ends, so that nothing jumps where the FFT wraps round. The
ramp is the start of a very long wave, and so steps like any other frequency.

Two rows share a transform, as its real and imaginary parts: FFTW plans a complex transform ten times as
fast as a real one, and runs it faster too. A pair's spectrum is followed by the two long waves.
"""

import threading
from functools import lru_cache

import numpy as np
import pyfftw

from bates_cli.engines.spectral import exercising, stepping
from bates_cli.numerics.arrays import Floats

_ANGLE = 1e-4  # the long wave's phase across the grid: its curvature and its rounding both cost about 1e-10
_KEPT_POINTS = 2**16  # planning is a large share of a solve this small


class Spectra:
    """The state of a solve, with the plans that move it to and from the grid."""

    def __init__(self, rows: int, size: int) -> None:
        pairs, columns = -(-rows // 2), -(-(size // 2 + 2) // stepping.VECTOR) * stepping.VECTOR
        self.size = size
        self.state = pyfftw.zeros_aligned((pairs, size + 2), dtype=complex)
        self.room = pyfftw.zeros_aligned((2 * pairs, 2, columns))
        """For the rows' own spectra, within a step."""
        self._paired = pyfftw.zeros_aligned((pairs, size), dtype=complex)
        self._interleaved = self._paired.view(float)
        self._ramp = np.arange(size) / size
        self._ramps = self._ramp.repeat(2)
        periodic = self.state[:, :size]
        flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")  # never chosen by timing: the digits repeat
        self._to_grid = pyfftw.FFTW(periodic, self._paired, direction="FFTW_BACKWARD", flags=flags)
        self._to_state = pyfftw.FFTW(self._paired, periodic, flags=flags)

    def frequencies(self, dy: float) -> Floats:
        u, waves = np.zeros(self.room.shape[-1]), self.size // 2 + 1
        u[:waves] = 2 * np.pi / (self.size * dy) * np.arange(waves)
        u[waves] = _ANGLE / (self.size * dy)
        return u

    def to_grid(self) -> None:
        """Put the state on the grid, for the methods below. It is spent until `load` or `exercise`."""
        self._to_grid.execute()

    def blend(self, first: int, weights: Floats) -> Floats:
        """For each row of weights, the weighted sum of the rows from `first` on."""
        return exercising.blend(self._interleaved, self.state, first, weights, self._ramps, _ANGLE)

    def values(self) -> Floats:
        waves = self.state[:, self.size :, None]
        periodic = np.stack((self._paired.real, self._paired.imag), axis=1)
        return (periodic + waves.real * self._ramp + waves.imag / _ANGLE).reshape(-1, self.size)

    def load(self, values: Floats) -> None:
        """Make these values the state."""
        rise = values[:, -1:] - values[:, :1]
        periodic = (values - rise * self._ramp) / self.size
        self._paired.real, self._paired.imag = periodic[::2], periodic[1::2]
        self._to_state.execute()
        self.state[:, self.size :] = rise.reshape(-1, 2)

    def exercise(self, twice: Floats) -> None:
        """`twice` has each node's payoff twice, once for each row of a pair."""
        exercising.exercise(self._interleaved, self.state, twice, self._ramps, _ANGLE)
        self._to_state.execute()


def spectra(rows: int, size: int) -> Spectra:
    return _kept(rows, size, threading.get_ident()) if rows * size <= _KEPT_POINTS else Spectra(rows, size)


@lru_cache(maxsize=64)
def _kept(rows: int, size: int, thread: int) -> Spectra:
    """A plan owns its buffers, so each thread has its own."""
    return Spectra(rows, size)
