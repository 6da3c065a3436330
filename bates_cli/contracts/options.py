"""The options that one solve serves."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bates_cli.config.root import Config
from bates_cli.contracts import schedule
from bates_cli.contracts.conditions import Condition, Grid, Operation
from bates_cli.contracts.exercise import AMERICAN, EUROPEAN, Exercise, OnDates
from bates_cli.contracts.payoffs import CALL, PUT, Payoff
from bates_cli.models.market import Dividends, Market
from bates_cli.numerics.arrays import Floats, Ints

_BOUNDS_AT_ONCE = 2**16  # options × exercise times, so that a long book needs no large table


@dataclass(frozen=True, eq=False)
class OptionSet:
    """Options that differ in spot and strike alone: option i has `spots[i]` and `strikes[i]`."""

    payoff: Payoff
    exercise: Exercise
    maturity: float
    spots: Floats
    strikes: Floats
    dividends: Dividends = ()
    """Those after today and up to maturity."""

    @classmethod
    def from_config(cls, config: Config, maturity: float, spots: Floats, strikes: Floats) -> "OptionSet":
        contract = config.contract
        payoff = CALL if contract.type == "call" else PUT
        exercise = AMERICAN if contract.style == "american" else OnDates(contract.early_dates(maturity))
        return cls(payoff, exercise, maturity, spots, strikes, config.model.dividends_until(maturity))

    def __len__(self) -> int:
        return self.spots.size

    @cached_property
    def moneyness(self) -> Floats:
        return np.log(self.spots / self.strikes)

    @property
    def units(self) -> Floats:
        return self.payoff.units(self.spots, self.strikes)

    def unit_floor(self, moneyness: Floats) -> Floats:
        """What exercise today gives per unit, or 0 if the holder may not."""
        return self.payoff.per_unit(moneyness) if self.exercise.continuous else np.zeros_like(moneyness)

    @cached_property
    def floor(self) -> Floats:
        """What exercise today gives for each option, or 0 if the holder may not."""
        return self.units * self.unit_floor(self.moneyness)

    def exercised(self, prices: Floats) -> NDArray[np.bool_]:
        """Which of these prices are those of exercise today."""
        return (prices > 0) & (prices <= self.floor)

    @cached_property
    def events(self) -> list[schedule.Event]:
        return schedule.events(self.exercise, self.dividends, self.maturity)

    @property
    def dates(self) -> tuple[float, ...]:
        """The times before maturity at which something happens."""
        return tuple(event.time for event in self.events[:-1])

    def at_event(self, event: schedule.Event, grid: Grid[Operation]) -> list[Operation]:
        """The operations that take a grid's values back over an event."""
        return self._on_grid(event.conditions, grid)

    def between_events(self, grid: Grid[Operation]) -> list[Operation]:
        """The operations that follow every other time step."""
        return self._on_grid(schedule.between_events(self.exercise), grid)

    def _on_grid(self, conditions: Iterable[Condition], grid: Grid[Operation]) -> list[Operation]:
        return [condition.on_grid(grid, self.payoff, self.strikes[0]) for condition in conditions]

    @property
    def dividend_share(self) -> float:
        """The dividends' largest share of a spot."""
        return sum(amount for _, amount in self.dividends) / float(self.spots.min())

    def by_grid(self) -> list[tuple[Ints, "OptionSet"]]:
        """The options that can share a grid in ln(S/K). A dividend is another share of each strike."""
        if not self.dividends:
            return [(np.arange(len(self)), self)]
        groups = (np.flatnonzero(self.strikes == strike) for strike in np.unique(self.strikes))
        return [(some, self.select(some)) for some in groups]

    def select(self, indices: Ints) -> "OptionSet":
        return replace(self, spots=self.spots[indices], strikes=self.strikes[indices])

    def earlier(self, time: float) -> "OptionSet":
        """The same options, valued this long before today."""
        dividends = tuple((date + time, amount) for date, amount in self.dividends)
        exercise = self.exercise.postponed(time)
        return replace(self, maturity=self.maturity + time, exercise=exercise, dividends=dividends)

    def as_european(self) -> "OptionSet":
        return replace(self, exercise=EUROPEAN)

    def reduced(self, market: Market) -> "OptionSet":
        """The options without the exercise rights that are worth nothing.

        Where waiting is free, a put is never exercised early, and a call just before a dividend or never.
        """
        if not self.exercise.early or market.stochastic_rates:
            return self
        if not self.payoff.waiting_is_free(market, self.maturity):
            return self
        if self.payoff.sign < 0 or not self.dividends:
            return self.as_european()
        return (
            replace(self, exercise=OnDates(self.dates)) if self.exercise.continuous and self.dates else self
        )

    def first_boundary(self, market: Market) -> float:
        """About where exercise begins just before maturity, in ln(S/K): at the strike, or deeper at r/q."""
        rate, dividend = (float(curve.integral(self.maturity)) for curve in (market.rates, market.yields))
        turning = math.log(rate / dividend) if rate > 0 and dividend > 0 else 0.0
        return turning if self.payoff.sign * turning > 0 else 0.0

    def distance_to_exercise(self, market: Market) -> float:
        """From the deepest option to that boundary. It is negative if the option is past it."""
        return float(np.min(self.payoff.sign * (self.first_boundary(market) - self.moneyness)))

    def bounds(self, market: Market) -> tuple[Floats, Floats]:
        """The no-arbitrage range of each price."""
        times, spots = self.exercise.times(self.maturity), self.spots
        bond, share = market.rates.discount(times), market.yields.discount(times)
        if self.payoff.sign > 0:  # dividends raise a put's floor too, but not once they exhaust the spot
            forgone = market.forward(0.0, self.maturity, self.dividends) * np.exp(
                -market.carry(self.maturity)
            )
            spots = spots + forgone
        lower, few = np.zeros_like(spots), max(_BOUNDS_AT_ONCE // len(self), 1)
        for some in (slice(first, first + few) for first in range(0, times.size, few)):
            least = self.payoff.least_value(spots * share[some, None], self.strikes * bond[some, None])
            lower = np.maximum(lower, least.max(axis=0))
        upper = self.units * (share if self.payoff.tilt else bond).max()
        if self.exercise.early and not self.payoff.tilt and market.stochastic_rates:
            upper = np.full_like(upper, np.inf)  # choosing when to take cash is an option on rates
        return np.maximum(lower, self.floor), upper
