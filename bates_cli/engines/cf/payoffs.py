"""Each payoff's transform, and what an integral of it on the line Re z = p is the price of.

Throughout, x = ln(F/K), and values are per unit of the discounted `Payoff.face`. A time value is the price of
the out-of-the-money option, of the call and the put.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bates_cli.contracts.payoffs import Payoff
from bates_cli.numerics.arrays import Floats, Numbers


class PayoffTransform(ABC):
    @abstractmethod
    def denominator(self, z: Numbers) -> Numbers:
        """The call is (1/2πi) ∫ e^{zx} M(z) / denominator(z) dz, on a line to the right of its roots."""

    @abstractmethod
    def time_values(self, integral: Floats, power: float, x: Floats) -> Floats:
        """From that integral on any line."""

    @abstractmethod
    def values(self, time_values: Floats, sign: int, x: Floats) -> Floats:
        """The calls or the puts by parity, within their no-arbitrage range."""


class VanillaTransform(PayoffTransform):
    """The integral is the call for p > 1, the put for p < 0, and the put less 1 between."""

    def denominator(self, z: Numbers) -> Numbers:
        return z * (z - 1)

    def time_values(self, integral: Floats, power: float, x: Floats) -> Floats:
        if 0 < power < 1:
            return integral + np.exp(np.minimum(x, 0))
        return integral - np.maximum(np.sign(power) * np.expm1(x), 0)

    def values(self, time_values: Floats, sign: int, x: Floats) -> Floats:
        values = np.minimum(np.maximum(time_values, 0), np.exp(np.minimum(x, 0)))
        values += np.maximum(sign * np.expm1(x), 0)
        return values


@dataclass(frozen=True)
class DigitalTransform(PayoffTransform):
    """The integral is the call to the right of the pole, and minus the put to its left."""

    pole: int
    """The power of the spot that is paid. A call and a put add up to e^{pole·x}."""

    def denominator(self, z: Numbers) -> Numbers:
        return z - self.pole

    def time_values(self, integral: Floats, power: float, x: Floats) -> Floats:
        sign = 1 if power > self.pole else -1
        return self._swapped_in_the_money(sign * integral, sign, x)

    def values(self, time_values: Floats, sign: int, x: Floats) -> Floats:
        return self._swapped_in_the_money(np.clip(time_values, 0, np.exp(self.pole * x)), sign, x)

    def _swapped_in_the_money(self, values: Floats, sign: int, x: Floats) -> Floats:
        """Calls for puts and puts for calls, where the option of this sign is in the money."""
        return np.where((x > 0) == (sign > 0), np.exp(self.pole * x) - values, values)


_VANILLA = VanillaTransform()


def transform_of(payoff: Payoff) -> PayoffTransform:
    return DigitalTransform(payoff.tilt) if payoff.digital else _VANILLA
