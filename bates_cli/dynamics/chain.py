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

    def as_european(self) -> "Chain":
        return replace(self, american=False, early_dates=())

    def bounds(self, market: Market) -> tuple[Floats, Floats]:
        """The no-arbitrage range of each price."""
        times = np.array((*self.early_dates, self.maturity))
        if self.american:
            times = np.linspace(0, self.maturity, 33)
        bond, share = market.rates.discount(times), market.yields.discount(times)
        lower = np.zeros_like(self.spots)
        for cash, asset in zip(bond, share, strict=True):
            lower = np.maximum(lower, self.sign * (self.spots * asset - self.strikes * cash))
        upper = self.units * (share if self.call else bond).max()
        if not self.european and not self.call and market.stochastic_rates:
            upper = np.full_like(upper, np.inf)  # choosing when to take the strike is an option on rates
        return lower, upper
