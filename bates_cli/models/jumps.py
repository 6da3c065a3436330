"""Laws of the log-jump ξ = ln(1 + J)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bates_cli.numerics.arrays import Floats, Ints, Numbers


@dataclass(frozen=True)
class JumpLaw(ABC):
    intensity: float

    @abstractmethod
    def growth(self, power: Numbers) -> Numbers:
        """E e^{power·ξ} − 1."""

    @abstractmethod
    def total(self, counts: Ints, random: "np.random.Generator") -> Floats:
        """For each count, a draw of the sum of that many log-jumps."""

    @property
    def strip(self) -> tuple[float, float]:
        """The open interval of real powers with a finite moment."""
        return -np.inf, np.inf

    @cached_property
    def compensator(self) -> float:
        """λ E J, which the drift gives up so that the discounted spot is a martingale."""
        return self.intensity * float(self.growth(np.array(1.0)))

    def exponent(self, power: Numbers) -> Numbers:
        """ln E e^{power·N}, for a year of compensated jumps N."""
        return self.intensity * self.growth(power) - power * self.compensator

    def envelope(self, power: Numbers) -> Floats:
        """A bound on the exponent's real part that does not oscillate with the frequency."""
        return self.intensity * (np.abs(1 + self.growth(power)) - 1) - power.real * self.compensator


@dataclass(frozen=True)
class Merton(JumpLaw):
    log_mean: float
    log_std: float

    def growth(self, power: Numbers) -> Numbers:
        return np.expm1(power * (self.log_mean + power * self.log_std**2 / 2))

    def total(self, counts: Ints, random: "np.random.Generator") -> Floats:
        return counts * self.log_mean + np.sqrt(counts) * self.log_std * random.standard_normal(counts.shape)


@dataclass(frozen=True)
class Kou(JumpLaw):
    p_up: float
    eta_up: float
    eta_down: float

    def growth(self, power: Numbers) -> Numbers:
        return power * (self.p_up / (self.eta_up - power) - (1 - self.p_up) / (self.eta_down + power))

    def total(self, counts: Ints, random: "np.random.Generator") -> Floats:
        up = random.binomial(counts, self.p_up)
        return random.standard_gamma(up) / self.eta_up - random.standard_gamma(counts - up) / self.eta_down

    @property
    def strip(self) -> tuple[float, float]:
        return -self.eta_down, self.eta_up


NO_JUMPS = Merton(0.0, 0.0, 0.0)
