"""The options that one solve serves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bates_cli.dynamics.arrays import Floats, Ints
from bates_cli.dynamics.market import Market
from bates_cli.dynamics.schedule import Dividends, Event, events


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
    dividends: Dividends = ()
    """Those after today and up to maturity."""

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

    @cached_property
    def events(self) -> list[Event]:
        """Each says whether the holder may exercise around its dividend. A European's comes before expiry."""
        found = events(self.early_dates, self.dividends, self.maturity)
        return [
            event._replace(exercise=self.american or (event.exercise and not self.european))
            for event in found
        ]

    @property
    def dates(self) -> tuple[float, ...]:
        """The times before maturity at which something happens."""
        return tuple(event.time for event in self.events[:-1])

    @property
    def paid(self) -> float:
        """The dividends' largest share of a spot."""
        return (
            sum(amount for _, amount in self.dividends) / float(self.spots.min()) if self.dividends else 0.0
        )

    def by_grid(self) -> list[tuple[Ints, "Chain"]]:
        """The options that can share a grid in ln(S/K). A dividend is another share of each strike."""
        if not self.dividends:
            return [(np.arange(self.spots.size), self)]
        groups = (np.flatnonzero(self.strikes == strike) for strike in np.unique(self.strikes))
        return [(some, replace(self, spots=self.spots[some], strikes=self.strikes[some])) for some in groups]

    def earlier(self, time: float) -> "Chain":
        """The same options, valued this long before today."""
        dates = tuple(date + time for date in self.early_dates)
        dividends = tuple((date + time, amount) for date, amount in self.dividends)
        return replace(self, maturity=self.maturity + time, early_dates=dates, dividends=dividends)

    def reduced(self, market: Market) -> "Chain":
        """The chain without the exercise rights that are worth nothing.

        Waiting is free if what exercise brings never earns, and what it pays does. Then a put is never
        exercised early, and a call just before a dividend or never.
        """
        if self.european or market.stochastic_rates:
            return self
        received, paid = (market.yields, market.rates) if self.call else (market.rates, market.yields)
        if not received.forwards(self.maturity).max() <= 0 <= paid.forwards(self.maturity).min():
            return self
        if not (self.call and self.dividends):
            return self.as_european()
        return replace(self, american=False, early_dates=self.dates) if self.american and self.dates else self

    def as_european(self) -> "Chain":
        return replace(self, american=False, early_dates=())

    def bounds(self, market: Market) -> tuple[Floats, Floats]:
        """The no-arbitrage range of each price."""
        times = np.array((*self.early_dates, self.maturity))
        if self.american:
            times = np.linspace(0, self.maturity, 33)
        bond, share = market.rates.discount(times), market.yields.discount(times)
        # Dividends lower a call's floor. They raise a put's, but not once they exhaust the spot.
        paid = -market.forward(0.0, self.maturity, self.dividends) * np.exp(-market.carry(self.maturity))
        spots, lower = self.spots - self.call * paid, np.zeros_like(self.spots)
        few = max(2**16 // self.spots.size, 1)  # times at once
        for some in (slice(first, first + few) for first in range(0, times.size, few)):
            forwards = self.sign * (spots * share[some, None] - self.strikes * bond[some, None])
            lower = np.maximum(lower, forwards.max(axis=0))
        lower = np.maximum(lower, self.units * self.unit_floor(self.moneyness))
        upper = self.units * (share if self.call else bond).max()
        if not self.european and not self.call and market.stochastic_rates:
            upper = np.full_like(upper, np.inf)  # choosing when to take the strike is an option on rates
        return lower, upper
