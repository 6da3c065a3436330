"""The options that one solve serves."""

from dataclasses import dataclass, replace

import numpy as np

from bates_cli.dynamics.arrays import Floats
from bates_cli.dynamics.market import Market


@dataclass(frozen=True, eq=False)
class Chain:
    """Options that differ in spot and strike alone: option i has `spots[i]` and `strikes[i]`."""

    call: bool
    american: bool
    maturity: float
    early_dates: tuple[float, ...]
    """A Bermudan's exercise times, after today and before maturity."""
    spots: Floats
    strikes: Floats

    @property
    def european(self) -> bool:
        return not self.american and not self.early_dates

    @property
    def sign(self) -> int:
        return 1 if self.call else -1

    @property
    def moneyness(self) -> Floats:
        return np.log(self.spots / self.strikes)

    @property
    def units(self) -> Floats:
        """Grids hold a call per unit of spot and a put per unit of strike, so that both are bounded."""
        return self.spots if self.call else self.strikes

    def unit_payoff(self, moneyness: Floats) -> Floats:
        return -np.expm1(np.minimum(-self.sign * moneyness, 0))

    def signed_payoff(self, moneyness: Floats) -> Floats:
        """The payoff per unit, continued below zero out of the money."""
        return -np.expm1(np.minimum(-self.sign * moneyness, 50))

    def unit_floor(self, moneyness: Floats) -> Floats:
        """What exercise today gives, if the holder may."""
        return self.unit_payoff(moneyness) * self.american

    @property
    def dates(self) -> tuple[float, ...]:
        """The times before maturity at which something happens."""
        return self.early_dates

    def earlier(self, time: float) -> "Chain":
        """The same options, valued this long before today."""
        dates = tuple(date + time for date in self.early_dates)
        return replace(self, maturity=self.maturity + time, early_dates=dates)

    def may_exercise_early(self, market: Market) -> bool:
        """False where waiting costs nothing: what exercise brings never earns, and what it pays does."""
        received, paid = (market.yields, market.rates) if self.call else (market.rates, market.yields)
        free = received.forwards(self.maturity).max() <= 0 <= paid.forwards(self.maturity).min()
        return not self.european and (market.stochastic_rates or not free)

    def as_european(self) -> "Chain":
        return replace(self, american=False, early_dates=())

    def bounds(self, market: Market) -> tuple[Floats, Floats]:
        """The no-arbitrage range of each price."""
        times = np.array((*self.early_dates, self.maturity))
        if self.american:
            times = np.linspace(0, self.maturity, 33)
        bond, share = market.rates.discount(times), market.yields.discount(times)
        lower = np.zeros_like(self.spots)
        few = max(2**16 // self.spots.size, 1)  # times at once
        for some in (slice(first, first + few) for first in range(0, times.size, few)):
            forwards = self.sign * (self.spots * share[some, None] - self.strikes * bond[some, None])
            lower = np.maximum(lower, forwards.max(axis=0))
        upper = self.units * (share if self.call else bond).max()
        if not self.european and not self.call and market.stochastic_rates:
            upper = np.full_like(upper, np.inf)  # choosing when to take the strike is an option on rates
        return lower, upper
