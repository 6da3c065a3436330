"""Rows of values on the log-spot grid, and their spectra.

A row is a periodic part plus a ramp that joins its ends, so that nothing jumps where the FFT wraps round. The
ramp is the start of a very long wave, and so steps like any other frequency: it takes one more column.
"""

import threading
from functools import lru_cache

import numpy as np
import pyfftw

from bates_cli.dynamics.arrays import Floats, Numbers
from bates_cli.engines.spectral import kernels

_ANGLE = 1e-4  # the long wave's phase across the grid: its curvature and its rounding both cost about 1e-10
_KEPT_POINTS = 2**16  # planning is a large share of a solve this small


class Spectra:
    """The state of a solve, with the plans that move it to and from the grid."""

    def __init__(self, rows: int, size: int) -> None:
        self.size, self._waves = size, size // 2 + 1
        columns = -(-(self._waves + 1) // kernels.VECTOR) * kernels.VECTOR
        self.state = pyfftw.zeros_aligned((rows, columns), dtype=complex)
        self._values = pyfftw.zeros_aligned((rows, size))
        self._ramp = np.arange(size) / size
        periodic = self.state[:, : self._waves]
        flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")  # never chosen by timing: the digits repeat
        self._to_grid = pyfftw.FFTW(periodic, self._values, direction="FFTW_BACKWARD", flags=flags)
        self._to_state = pyfftw.FFTW(self._values, periodic, flags=flags)

    def frequencies(self, dy: float) -> Floats:
        u = np.zeros(self.state.shape[1])
        u[: self._waves] = 2 * np.pi / (self.size * dy) * np.arange(self._waves)
        u[self._waves] = _ANGLE / (self.size * dy)
        return u

    def values(self, spectra: Numbers) -> Floats:
        """Rows like the state's, on the grid."""
        wave = spectra[..., self._waves, None]
        periodic = np.fft.irfft(spectra[..., : self._waves], norm="forward")
        return periodic + wave.real * self._ramp + wave.imag / _ANGLE

    def load(self, values: Floats) -> None:
        """Make these values the state."""
        rise = values[:, -1:] - values[:, :1]
        self._values[:] = (values - rise * self._ramp) / self.size
        self._to_state.execute()
        self.state[:, self._waves, None] = rise

    def exercise(self, payoff: Floats) -> None:
        self._to_grid.execute()
        kernels.exercise(self._values, self.state, payoff, self._ramp, _ANGLE)
        self._to_state.execute()


def spectra(rows: int, size: int) -> Spectra:
    return _kept(rows, size, threading.get_ident()) if rows * size <= _KEPT_POINTS else Spectra(rows, size)


@lru_cache(maxsize=64)
def _kept(rows: int, size: int, thread: int) -> Spectra:
    """A plan owns its buffers, so each thread has its own."""
    return Spectra(rows, size)
