"""Longstaff and Schwartz's exercise rule: fitted on one set of paths, and priced on another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.simulation import kernels
from bates_cli.engines.simulation.european import payoff
from bates_cli.engines.simulation.ledger import spots
from bates_cli.engines.simulation.moments import Sample
from bates_cli.engines.simulation.paths import TRAINING_STREAM, Block, Scheme, Snapshot, each_block
from bates_cli.engines.simulation.regression import Regression
from bates_cli.numerics.arrays import Floats, Ints
from bates_cli.runtime import Runtime

# All set by hand. More training paths give a better rule and less low bias, for time and memory.
_FEWEST_TRAINING_PATHS = 20_000
_MOST_TRAINING_PATHS = 200_000
_MOST_TRAINING_VALUES = 25_000_000  # paths × dates, at 16 bytes each
_HEDGE_RATIO = 0.8  # of the payoff's delta, for an option near its exercise boundary; any ratio is unbiased
_FEWEST_STOPS = 30  # in a block, before a control that vanishes on the other paths is trusted


@dataclass(frozen=True)
class _History:
    """The training paths, by date and path. Single precision halves their memory."""

    growth: NDArray[np.float32]
    discount: NDArray[np.float32]
    variance: NDArray[np.float32]
    factor: NDArray[np.float32]
    owed: NDArray[np.float32] | None
    """None without cash dividends."""

    def owed_on(self, date: int) -> Floats | float:
        return 0.0 if self.owed is None else self.owed[date].astype(float)


@dataclass(frozen=True)
class _Candidates:
    """The paths on which exercise may pay, on one date."""

    paths: Ints
    value: Floats
    """Of exercising."""
    units: Floats
    variables: Floats
    """What the regression is on, by variable and path."""

    def exercised(self, continuation: Regression) -> NDArray[np.bool_]:
        return self.value > self.units * continuation(self.variables)


class Rule:
    def __init__(self, scheme: Scheme, options: OptionSet, paths: int, seed: int, runtime: Runtime) -> None:
        self.scheme = scheme
        self.options = options
        self._shares = scheme.market.yields.discount(scheme.dates)
        # The bond from each date to the next, at X = 0.
        self._bonds = scheme.market.bond(scheme.dates[:-1], scheme.dates[1:], np.zeros(1))
        terms = np.diff(scheme.market.calendar(scheme.dates))
        self._bond_volatilities = scheme.market.hull_white.bond_volatility(terms)
        self._before_dividend = options.payoff.sign > 0  # a call is exercised before one, and a put after
        paid_before = np.cumsum([0, *(event.dividend for event in scheme.events[:-1])])
        on_dates = [*(event.exercise for event in scheme.events[:-1]), True]
        self._forgone = np.diff(paid_before[on_dates])  # the dividends from each date until the next

        wanted = min(max(paths, _FEWEST_TRAINING_PATHS), _MOST_TRAINING_PATHS)
        self.paths = min(wanted, _MOST_TRAINING_VALUES // scheme.dates.size)
        history = self._simulate(seed, runtime.between(0, 0.5))
        self._fits = []
        for option in range(len(options)):
            self._fits.append(self._fit(option, history))
            runtime.progress(0.5 + 0.5 * (option + 1) / len(options))

    def _owed_at_exercise(self, now: Snapshot) -> Floats | float:
        return now.owed_before if self._before_dividend else now.owed_after

    def promised(self, option: int, now: Snapshot) -> Floats:
        """The discounted cash flow of exercise on this date, whether or not it pays."""
        options = self.options
        spot = spots(options.spots[option], now.growth, self._owed_at_exercise(now))
        return now.discount * options.payoff.least_value(spot, options.strikes[option])

    def _simulate(self, seed: int, runtime: Runtime) -> _History:
        def table() -> NDArray[np.float32]:
            return np.empty((self.scheme.dates.size, self.paths), dtype=np.float32)

        history = _History(
            table(), table(), table(), table(), owed=table() if self.options.dividends else None
        )

        def record(block: Block) -> None:
            paths = slice(block.first, block.first + block.size)
            for date, now in enumerate(block.walk(self.scheme, self.options)):
                history.growth[date, paths] = now.growth
                history.discount[date, paths] = now.discount
                history.variance[date, paths] = now.state[kernels.VARIANCE]
                history.factor[date, paths] = now.state[kernels.FACTOR]
                if history.owed is not None:
                    history.owed[date, paths] = self._owed_at_exercise(now)

        list(each_block(record, self.paths, seed, TRAINING_STREAM, runtime))
        return history

    def _fit(self, option: int, history: _History) -> list[Regression | None]:
        """Backward induction: on each date, regress the cash flows that the later dates' rule gives."""
        options = self.options
        last = self.scheme.dates.size - 1
        growth = history.growth[last].astype(float)
        discount = history.discount[last].astype(float)
        cash = discount * payoff(options, option, growth, history.owed_on(last))
        stopped_share = growth * discount / self._shares[last]
        fits: list[Regression | None] = []
        for date in reversed(range(last)):
            growth = history.growth[date].astype(float)
            discount = history.discount[date].astype(float)
            variance = history.variance[date].astype(float)
            factor = history.factor[date].astype(float)
            spot = spots(options.spots[option], growth, history.owed_on(date))
            candidates = self._candidates(option, date, spot, variance, factor)
            paths = candidates.paths

            # Hedging with the share leaves the conditional mean as it is, and removes most of the noise.
            share = growth[paths] * discount[paths] / self._shares[date]
            position = _HEDGE_RATIO * options.payoff.delta() * options.spots[option] * self._shares[date]
            hedged = cash[paths] - position * (stopped_share[paths] - share)
            fit = Regression.of(candidates.variables, hedged / (discount[paths] * candidates.units))
            fits.append(fit)
            if fit:
                stop = candidates.exercised(fit)
                cash[paths[stop]] = (discount[paths] * candidates.value)[stop]
                stopped_share[paths[stop]] = share[stop]
        return fits[::-1]

    def _candidates(
        self,
        option: int,
        date: int,
        spot: Floats,
        variance: Floats,
        factor: Floats,
        alive: NDArray[np.bool_] | bool = True,
    ) -> _Candidates:
        market, options = self.scheme.market, self.options
        strike = options.strikes[option]
        value = options.payoff.value(spot, strike)
        # Holding on is worth at least the forward to the next date.
        bond = self._bonds[date]
        if market.stochastic_rates:
            bond = bond * np.exp(-self._bond_volatilities[date] * factor)
        floor = options.payoff.least_value(spot * self._shares[date + 1] / self._shares[date], strike * bond)
        if self._before_dividend and self._forgone[date]:
            floor = floor - self._forgone[date] * np.maximum(bond, 1)
        paths = np.flatnonzero((value > np.maximum(floor, 0)) & alive)
        units = options.payoff.units(spot[paths], np.full(paths.size, strike))
        variables = [np.sqrt(value[paths] / units), np.sqrt(variance[paths])]
        if market.stochastic_rates:
            variables.append(factor[paths])
        return _Candidates(paths, value[paths], units, np.array(variables))

    def price(
        self, options: OptionSet, walk: Iterator[Snapshot], size: int, european: Floats | None
    ) -> tuple[Iterator[Sample], Snapshot]:
        """A fresh block's discounted cash flows, and its last date. The options' spots may have moved.

        Given the exact European prices, the controls are the European's payoff and the gains after exercise
        on the share and on the bond. Together they leave little but the noise of the premium.
        """
        market = self.scheme.market
        shape = len(options), size
        alive = np.ones(shape, dtype=bool)
        # At exercise, discounted to today: the cash flow, the share with its yield, and the bond to maturity.
        cash = np.zeros(shape)
        share = np.zeros(shape)
        bond = np.zeros(shape)
        for date, now in enumerate(walk):
            if date == self.scheme.dates.size - 1:
                break
            variance = now.state[kernels.VARIANCE]
            factor = now.state[kernels.FACTOR]
            for option, fits in enumerate(self._fits):
                if (fit := fits[date]) is None:
                    continue
                spot = spots(options.spots[option], now.growth, self._owed_at_exercise(now))
                candidates = self._candidates(option, date, spot, variance, factor, alive[option])
                stop = candidates.exercised(fit)
                paths = candidates.paths[stop]
                discount = now.discount[paths]
                alive[option, paths] = False
                cash[option, paths] = discount * candidates.value[stop]
                share[option, paths] = discount * now.growth[paths] / self._shares[date]
                if market.stochastic_rates:
                    bond[option, paths] = discount * market.bond(now.time, options.maturity, factor[paths])

        def sample(option: int) -> Sample:
            held = alive[option]
            final = european_payoff = now.discount * payoff(options, option, now.growth, now.owed_after)
            if self._before_dividend and options.events[-1].dividend:
                final = now.discount * payoff(options, option, now.growth, now.owed_before)
            flows = np.where(held, final, cash[option])
            if european is None:
                return Sample(flows, [])
            share_gain: Floats = np.zeros(size)
            bond_gain: Floats = np.zeros(size)
            if size - held.sum() >= _FEWEST_STOPS:
                share_gain = np.where(held, 0, now.discount * now.growth / self._shares[-1] - share[option])
                if market.stochastic_rates:
                    bond_gain = np.where(held, 0, now.discount - bond[option])
            return Sample(flows, [european_payoff - european[option], share_gain, bond_gain])

        return map(sample, range(len(alive))), now
