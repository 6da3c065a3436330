"""Carr and Madan's FFT: the integral of `contour` on a whole grid of log-strikes at once."""

import math

import numpy as np
from pyfftw.interfaces import numpy_fft

from bates_cli.engines.cf.contour import Transform, cut_off
from bates_cli.models.market import Market
from bates_cli.models.tails import POWERS, chernoff
from bates_cli.numerics.arrays import Floats, interpolate

ERROR = 1e-12
"""Per unit of discounted strike."""
_MOST_POINTS = 2**19
_OVERSAMPLING = 4
_STENCIL = 10


def calls(market: Market, transform: Transform, x: Floats) -> Floats | None:
    """Calls per unit of discounted strike, or None where the model needs too fine a grid."""
    moments = market.log_moments(1 + POWERS, transform.maturity)
    # The damping α: at most a third of the last finite moment, and small enough to lose under two digits.
    usable = moments + POWERS * max(x.max(), 0) < 4
    if not usable.any():
        return None
    damping = min(POWERS[usable].max(), POWERS[np.isfinite(moments)].max() / 3)
    power = 1 + damping

    # The trapezoidal rule adds images of the damped price at multiples of its period.
    beyond = (damping < POWERS) & np.isfinite(moments)
    from_deep_in = (max(x.max(), 0) - math.log(ERROR / 100)) / damping
    from_far_out = chernoff(
        moments[beyond] + (1 + POWERS[beyond]) * x.max(), POWERS[beyond] - damping, ERROR / 100
    )
    period = max(from_deep_in, from_far_out, 2.2 * np.abs(x).max())
    du = 2 * np.pi / period
    needed = 2 * _OVERSAMPLING * cut_off(transform, power)[0][-1] / du
    if needed > _MOST_POINTS:
        return None

    size = 2 ** math.ceil(math.log2(max(needed, 256)))
    z = power + 1j * du * np.arange(size // (2 * _OVERSAMPLING))
    spectrum = np.exp(transform.exponent(z)) / (z * (z - 1))
    damped = np.fft.fftshift(numpy_fft.irfft(spectrum, size)) * size / period
    return np.exp(power * x) * interpolate(damped, size * (x / period + 0.5), _STENCIL)
