"""What exercise pays. Moneyness is ln(S/K)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bates_cli.config.contract import Contract
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import LARGEST_EXPONENT, TINY, Floats

_LARGEST_LOG = 50.0  # caps e^x far out of the money, where the sign alone matters


@dataclass(frozen=True)
class Payoff(ABC):
    sign: int
    """1 if it pays above the strike, as a call does, and −1 if below."""
    digital: ClassVar[bool] = False
    """Whether it jumps at the strike."""

    @property
    def in_the_money(self) -> tuple[float, float]:
        """The range of moneyness."""
        return (0.0, math.inf) if self.sign > 0 else (-math.inf, 0.0)

    def cash_per_unit(self, amount: float, moneyness: Floats, strike: float) -> Floats:
        """An amount of cash, as a grid holds it."""
        spots = strike * np.exp(np.clip(moneyness, -LARGEST_EXPONENT, _LARGEST_LOG))
        return amount / self.units(spots, np.full_like(spots, strike))

    @property
    @abstractmethod
    def tilt(self) -> int:
        """1 if grids hold its value per unit of spot, and 0 if in cash: whichever keeps the value bounded."""

    @abstractmethod
    def units(self, spots: Floats, strikes: Floats) -> Floats:
        """What turns a grid's value into a price."""

    @abstractmethod
    def value(self, spots: Floats, strikes: Floats | float) -> Floats:
        """In the strike's currency."""

    @abstractmethod
    def per_unit(self, moneyness: Floats) -> Floats:
        """The value, as a grid holds it."""

    @abstractmethod
    def continued(self, moneyness: Floats) -> Floats:
        """The value per unit in the money, continued smoothly past the strike."""

    @abstractmethod
    def delta(self) -> float:
        """The value's slope in the spot, in the money."""

    @abstractmethod
    def black(self, x: Floats, std: Floats) -> Floats:
        """The mean value for a lognormal spot, with x = ln(F/K). It is per unit of `face`."""

    def face(self, strikes: Floats) -> Floats:
        """The size of the contract, whatever the spot."""
        return strikes

    @abstractmethod
    def least_value(self, spots: Floats, strikes: Floats) -> Floats:
        """A model-free lower bound on a later exercise, from the present values of share and strike."""

    @abstractmethod
    def waiting_is_free(self, market: Market, maturity: float) -> bool:
        """Whether, cash dividends aside, exercise before maturity can never gain."""

    @abstractmethod
    def exercised_when_deep(self, market: Market, maturity: float) -> bool:
        """Whether an exercise region, if there is one, always reaches to the deepest in the money."""


@dataclass(frozen=True)
class Vanilla(Payoff):
    """A call, held per unit of spot, or a put, held per unit of strike."""

    @property
    def tilt(self) -> int:
        return 1 if self.sign > 0 else 0

    def units(self, spots: Floats, strikes: Floats) -> Floats:
        return spots if self.tilt else strikes

    def value(self, spots: Floats, strikes: Floats | float) -> Floats:
        return np.maximum(self.sign * (spots - strikes), 0)

    def per_unit(self, moneyness: Floats) -> Floats:
        return 0.0 - np.expm1(np.minimum(-self.sign * moneyness, 0))  # never −0

    def continued(self, moneyness: Floats) -> Floats:
        return -np.expm1(np.minimum(-self.sign * moneyness, _LARGEST_LOG))

    def delta(self) -> float:
        return self.sign

    def black(self, x: Floats, std: Floats) -> Floats:
        from bates_cli.models import black  # it loads SciPy, which a grid does not need

        return black.price(self.sign, x, std)

    def least_value(self, spots: Floats, strikes: Floats) -> Floats:
        return self.sign * (spots - strikes)

    def waiting_is_free(self, market: Market, maturity: float) -> bool:
        """It is if what exercise brings never earns, and what it gives up does."""
        received, given = (market.yields, market.rates) if self.sign > 0 else (market.rates, market.yields)
        return bool(received.forwards(maturity).max() <= 0 <= given.forwards(maturity).min())

    def exercised_when_deep(self, market: Market, maturity: float) -> bool:
        """It does unless what exercise brings can earn a negative rate."""
        received = market.yields if self.sign > 0 else market.rates
        return bool(received.forwards(maturity).min() >= 0) and not market.stochastic_rates


@dataclass(frozen=True)
class Digital(Payoff):
    """It pays one unit in the money, and at the strike itself."""

    digital = True

    def value(self, spots: Floats, strikes: Floats | float) -> Floats:
        units = self.units(spots, np.broadcast_to(strikes, np.shape(spots)))
        return np.where(self.sign * (spots - strikes) >= 0, units, 0.0)

    def per_unit(self, moneyness: Floats) -> Floats:
        return np.where(self.sign * moneyness >= 0, 1.0, 0.0)

    def continued(self, moneyness: Floats) -> Floats:
        return np.ones_like(moneyness)

    def delta(self) -> float:
        return self.tilt

    def black(self, x: Floats, std: Floats) -> Floats:
        from scipy.special import ndtr  # a grid does not need SciPy

        score = x / np.maximum(std, TINY) + (self.tilt - 0.5) * std
        return np.exp(self.tilt * x) * ndtr(self.sign * score)

    def least_value(self, spots: Floats, strikes: Floats) -> Floats:
        return np.zeros_like(spots * strikes)

    def waiting_is_free(self, market: Market, maturity: float) -> bool:
        return False

    def exercised_when_deep(self, market: Market, maturity: float) -> bool:
        return True


@dataclass(frozen=True)
class CashOrNothing(Digital):
    cash: float

    @property
    def tilt(self) -> int:
        return 0

    def units(self, spots: Floats, strikes: Floats) -> Floats:
        return self.face(strikes)

    def face(self, strikes: Floats) -> Floats:
        return np.full(np.shape(strikes), self.cash)


@dataclass(frozen=True)
class AssetOrNothing(Digital):
    @property
    def tilt(self) -> int:
        return 1

    def units(self, spots: Floats, strikes: Floats) -> Floats:
        return spots


def payoff_of(contract: Contract) -> Payoff:
    sign = 1 if contract.type == "call" else -1
    if cash := contract.cash_amount:
        return CashOrNothing(sign, cash)
    return AssetOrNothing(sign) if contract.digital else Vanilla(sign)


CALL, PUT = Vanilla(1), Vanilla(-1)
