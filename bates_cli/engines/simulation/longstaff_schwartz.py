"""Longstaff and Schwartz's exercise rule: fitted on one set of paths, and priced on another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.simulation import kernels
from bates_cli.engines.simulation.european import payoff
from bates_cli.engines.simulation.moments import Sample
from bates_cli.engines.simulation.paths import Block, Scheme, Snapshot, each_block, spots
from bates_cli.numerics.arrays import Floats, Ints
from bates_cli.runtime import Runtime

_TRAINING_PATHS = (20_000, 200_000)
_TRAINING_VALUES = 25_000_000  # paths × dates, at 16 bytes each
_PATHS_PER_TERM = 20
_FEWEST_STOPS = 30  # in a block, before a control that vanishes on the other paths is trusted


@dataclass(frozen=True)
class _Fit:
    """The value of holding on, per unit, as a polynomial in standardised variables."""

    centre: Floats
    scale: Floats
    coefficients: Floats

    def __call__(self, variables: Floats) -> Floats:
        return self.coefficients @ _basis((variables - self.centre) / self.scale)[: self.coefficients.size]

    @classmethod
    def of(cls, variables: Floats, target: Floats) -> "_Fit | None":
        """None where too few paths are in the money; a few more get the basis's leading terms."""
        if target.size < _PATHS_PER_TERM:
            return None
        centre, scale = variables.mean(axis=1, keepdims=True), variables.std(axis=1, keepdims=True)
        scale[scale < 1e-5 * np.abs(centre) + 1e-12] = np.inf  # a constant, but for rounding
        basis = _basis((variables - centre) / scale)[: target.size // _PATHS_PER_TERM]
        gram, moments = basis @ basis.T, basis @ target
        if not np.isfinite(gram.sum() + moments.sum()):
            return None
        return cls(centre, scale, np.linalg.lstsq(gram, moments, rcond=1e-11)[0].astype(float))


def _basis(variables: Floats) -> Floats:
    """Monomials in the root of the unit payoff, the volatility and, under Hull-White, the rate factor."""
    p, w, *rate = variables
    pp, pw = p * p, p * w
    terms = [np.ones_like(p), p, pp, w, pw, pp * p, w * w, pp * w, pw * w, pp * pp, pp * pw]
    for x in rate:
        terms[4:4] = [x, p * x]
        terms += [x * x, pp * x, w * x, p * x * x]
    return np.array(terms)


class Rule:
    def __init__(self, scheme: Scheme, options: OptionSet, paths: int, seed: int, runtime: Runtime) -> None:
        self.scheme, self.options = scheme, options
        self._shares = scheme.market.yields.discount(scheme.dates)
        # The bond from each date to the next, at X = 0.
        self._bonds = scheme.market.bond(scheme.dates[:-1], scheme.dates[1:], np.zeros(1))
        self._bond_volatilities = scheme.market.hull_white.bond_volatility(np.diff(scheme.dates))
        dates = scheme.dates.size
        self._side = int(options.payoff.sign < 0)  # a call is exercised before a dividend, and a put after
        paid = np.cumsum([0, *(event.dividend for event in scheme.events)])
        self._forgone = np.diff(paid[:-1][[*(event.exercise for event in scheme.events[:-1]), True]])
        self.paths = min(int(np.clip(paths, *_TRAINING_PATHS)), _TRAINING_VALUES // dates)
        history = np.empty((dates, 4 + bool(options.dividends), self.paths), dtype=np.float32)

        def record(block: Block) -> None:
            for date, now in enumerate(block.walk(scheme)):
                if options.dividends:
                    history[date, 4, block.first : block.first + block.size] = now.owed[self._side]
                history[date, :4, block.first : block.first + block.size] = (
                    now.growth,
                    now.discount,
                    *now.state[: kernels.FACTOR + 1],
                )

        list(each_block(record, self.paths, (seed, 1), runtime.between(0, 0.5)))
        self._fits = []
        for option in range(len(options)):
            self._fits.append(self._fit(option, history))
            runtime.progress(0.5 + 0.5 * (option + 1) / len(options))

    def _fit(self, option: int, history: NDArray[np.float32]) -> list[_Fit | None]:
        options = self.options
        growth, discount, _, _, *owed = history[-1].astype(float)
        cash = discount * payoff(options, option, growth, owed[0] if owed else 0.0)
        stopped_share = growth * discount / self._shares[-1]
        fits: list[_Fit | None] = []
        for date in reversed(range(len(history) - 1)):
            growth, discount, variance, factor, *owed = history[date].astype(float)
            spot = spots(options.spots[option], growth, owed[0] if owed else 0.0)
            paths, value, units, variables = self._candidates(option, date, spot, [variance, factor])
            share = growth[paths] * discount[paths] / self._shares[date]
            # Hedging with the share leaves the conditional mean as it is, and removes most of the noise.
            hedge = (
                0.8
                * options.payoff.sign
                * options.spots[option]
                * self._shares[date]
                * (stopped_share[paths] - share)
            )
            fits.append(fit := _Fit.of(variables, (cash[paths] - hedge) / (discount[paths] * units)))
            if fit:
                stop = value > units * fit(variables)
                cash[paths[stop]] = (discount[paths] * value)[stop]
                stopped_share[paths[stop]] = share[stop]
        return fits[::-1]

    def _candidates(
        self, option: int, date: int, spot: Floats, factors: list[Floats], alive: Floats | bool = True
    ) -> tuple[Ints, Floats, Floats, Floats]:
        """The paths where exercise may pay, with their payoffs, units and regression variables."""
        market, options = self.scheme.market, self.options
        strike = options.strikes[option]
        value = options.payoff.value(spot, strike)
        # Holding on is worth at least the forward to the next date.
        bond = self._bonds[date]
        if market.stochastic_rates:
            bond = bond * np.exp(-self._bond_volatilities[date] * factors[1])
        floor = options.payoff.least_value(spot * self._shares[date + 1] / self._shares[date], strike * bond)
        if options.payoff.sign > 0 and self._forgone[date]:
            floor = floor - self._forgone[date] * np.maximum(bond, 1)
        paths = np.flatnonzero((value > np.maximum(floor, 0)) * alive)
        units = options.payoff.units(spot[paths], np.full(paths.size, strike))
        variables = [np.sqrt(value[paths] / units), np.sqrt(factors[0][paths]), factors[1][paths]]
        return paths, value[paths], units, np.array(variables[: 2 + market.stochastic_rates])

    def price(
        self, options: OptionSet, walk: Iterator[Snapshot], size: int, european: Floats | None
    ) -> tuple[Iterator[Sample], Snapshot]:
        """A fresh block's discounted cash flows, and its last date. The options' spots may have moved.

        Given the exact European prices, the controls are the European's payoff and the gains after exercise
        on the share and on the bond. Together they leave little but the noise of the premium.
        """
        market = self.scheme.market
        shape = len(options), size
        alive, cash, share, bond = (
            np.ones(shape, dtype=bool),
            np.zeros(shape),
            np.zeros(shape),
            np.zeros(shape),
        )
        for date, now in enumerate(walk):
            if date == self.scheme.dates.size - 1:
                break
            factors = list(now.state[: kernels.FACTOR + 1])
            for option, fits in enumerate(self._fits):
                if fit := fits[date]:
                    spot = spots(options.spots[option], now.growth, now.owed[self._side])
                    paths, value, units, variables = self._candidates(
                        option, date, spot, factors, alive[option]
                    )
                    stop = value > units * fit(variables)
                    paths = paths[stop]
                    discount = now.discount[paths]
                    alive[option, paths], cash[option, paths] = False, discount * value[stop]
                    share[option, paths] = discount * now.growth[paths] / self._shares[date]
                    if market.stochastic_rates:
                        bond[option, paths] = discount * market.bond(
                            now.time, options.maturity, factors[1][paths]
                        )

        def sample(option: int) -> Sample:
            held = alive[option]
            final = plain = now.discount * payoff(options, option, now.growth, now.owed[1])
            if options.payoff.sign > 0 and options.events[-1].dividend:
                final = now.discount * payoff(options, option, now.growth, now.owed[0])
            controls = []
            if european is not None:
                stopped = ~held * (size - held.sum() >= _FEWEST_STOPS)
                share_gain = now.discount * now.growth / self._shares[-1] - share[option]
                bond_gain = (now.discount - bond[option]) * market.stochastic_rates
                controls = [plain - european[option], stopped * share_gain, stopped * bond_gain]
            return np.where(held, final, cash[option]), controls

        return map(sample, range(len(alive))), now
