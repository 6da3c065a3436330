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
_ALIASING = ERROR / 100  # the share left to the trapezoidal rule's images
_LARGEST_LOG_GAIN = 4  # damping may magnify rounding by e⁴ ≈ 55, which is under two digits

# These are set by hand, and trade the grid's size against the error of reading strikes off it.
_FEWEST_POINTS = 256
_MOST_POINTS = 2**19
_OVERSAMPLING = 4
_STENCIL = 10
_PERIOD_PER_STRIKE = 2.2  # times the largest |x|: both signs, and a tenth more for the stencil


def calls(market: Market, transform: Transform, x: Floats) -> Floats | None:
    """Calls per unit of discounted strike, or None where the model needs too fine a grid."""
    moments = market.log_moments(1 + POWERS, transform.maturity)
    # The damping α: at most a third of the last finite moment, and small enough to lose under two digits.
    usable = moments + POWERS * max(x.max(), 0) < _LARGEST_LOG_GAIN
    if not usable.any():
        return None
    damping = min(POWERS[usable].max(), POWERS[np.isfinite(moments)].max() / 3)
    power = 1 + damping

    # The trapezoidal rule adds images of the damped price at multiples of its period.
    beyond = (damping < POWERS) & np.isfinite(moments)
    from_deep_in = (max(x.max(), 0) - math.log(_ALIASING)) / damping
    from_far_out = chernoff(
        moments[beyond] + (1 + POWERS[beyond]) * x.max(), POWERS[beyond] - damping, _ALIASING
    )
    period = max(from_deep_in, from_far_out, _PERIOD_PER_STRIKE * np.abs(x).max())
    du = 2 * np.pi / period
    edges, _ = cut_off(transform, power)
    needed = 2 * _OVERSAMPLING * edges[-1] / du
    if needed > _MOST_POINTS:
        return None

    size = 2 ** math.ceil(math.log2(max(needed, _FEWEST_POINTS)))
    z = power + 1j * du * np.arange(size // (2 * _OVERSAMPLING))
    spectrum = np.exp(transform.exponent(z)) / (z * (z - 1))
    damped = np.fft.fftshift(numpy_fft.irfft(spectrum, size)) * size / period
    return np.exp(power * x) * interpolate(damped, size * (x / period + 0.5), _STENCIL)
