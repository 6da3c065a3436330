"""A weak preference for parameters that mean something.

Market quotes leave some directions nearly free: many tiny jumps, for one, can stand in for a constant
variance. The prior multiplies the squared errors by 1 + |z|², where z is each parameter's way out of its
plausible range, as a share of the way to its default bound. So it leaves alone an exact fit, and any fit
within the ranges, and a parameter reaches its bound only if that halves the squared errors.
"""

from abc import ABC, abstractmethod

import numpy as np

from bates_cli.calibration.parameters import MEANS, Parameters
from bates_cli.config.calibration import BOUNDS, Calibration
from bates_cli.numerics.arrays import TINY, Floats

# Set by hand, to span what is usual for indices, single stocks and coins.
_PLAUSIBLE = {
    "variance.v0": (0.003, 2.0),
    "variance.kappa": (0.3, 15.0),
    "variance.theta": (0.005, 1.0),
    "variance.sigma": (0.1, 5.0),
    "variance.rho": (-0.85, 0.85),
    "jumps.intensity": (0.05, 3.0),
    "jumps.log_std": (0.02, 0.4),
    "jumps.p_up": (0.1, 0.9),
    "jumps.eta_up": (4.0, 50.0),
    "jumps.eta_down": (2.0, 50.0),
} | dict.fromkeys(MEANS, (-0.4, 0.2))


class Penalty(ABC):
    """Multiplies the squared errors by 1 + |z|²."""

    @abstractmethod
    def terms(self, point: Floats) -> tuple[Floats, Floats]:
        """z, and its Jacobian."""

    def residuals(self, point: Floats, gaps: Floats) -> Floats:
        """The quotes' residuals, followed by the penalty's."""
        terms, _ = self.terms(point)
        return np.concatenate((gaps, np.linalg.norm(gaps) * terms))

    def jacobian(self, point: Floats, gaps: Floats, jacobian: Floats) -> Floats:
        """That of `residuals`, from that of the quotes' own."""
        terms, slopes = self.terms(point)
        size = max(float(np.linalg.norm(gaps)), TINY)
        return np.vstack((jacobian, size * slopes + np.outer(terms, gaps @ jacobian / size)))


class Prior(Penalty):
    def __init__(self, parameters: Parameters, settings: Calibration) -> None:
        """A parameter whose bounds the user gives is free within them."""
        self._held = np.array([name not in settings.bounds for name in parameters.names])
        self._low, self._high = parameters.ends(_PLAUSIBLE)
        lowest, highest = parameters.ends(BOUNDS)
        self._room_below = self._low - lowest
        self._room_above = highest - self._high

    def terms(self, point: Floats) -> tuple[Floats, Floats]:
        outside = point - np.clip(point, self._low, self._high)
        slopes = (self._held & (outside != 0)) / np.where(outside < 0, self._room_below, self._room_above)
        return outside * slopes, np.diag(slopes)
