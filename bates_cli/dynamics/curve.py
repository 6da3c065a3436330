"""Term structures of interest rates and dividend yields."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bates_cli.dynamics.arrays import Floats


@dataclass(frozen=True)
class Curve:
    """Forward rates that are constant between pillars; the last one continues."""

    times: tuple[float, ...]
    zero_rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls((1.0,), (rate,))

    def integral(self, time: ArrayLike) -> Floats:
        """The forward rate integrated from 0: minus the log of the discount factor."""
        if len(self.times) == 1:
            return self.zero_rates[0] * np.asarray(time, dtype=float)
        times = np.array((0.0, *self.times))
        integrals = times * np.array((0.0, *self.zero_rates))
        last_forward = (integrals[-1] - integrals[-2]) / (times[-1] - times[-2])
        time = np.asarray(time, dtype=float)
        return np.interp(time, times, integrals) + last_forward * np.maximum(time - times[-1], 0)

    def discount(self, time: ArrayLike) -> Floats:
        return np.exp(-self.integral(time))
