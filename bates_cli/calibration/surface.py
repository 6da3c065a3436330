"""The model's implied volatilities at the quotes, quickly, with their derivatives.

This is CF's integral on the line Re z = ½, by the trapezoidal rule. The rule's period and cut-off follow the
parameters, and its weights for the strikes are kept. It leaves out cash dividends and the spot-rate
correlation, which `exact` has.
"""

import math
from collections.abc import Sequence

import numpy as np

from bates_cli.config.model import Model
from bates_cli.contracts.exercise import EUROPEAN
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.payoffs import CALL, PUT
from bates_cli.engines import exact
from bates_cli.marketdata.quotes import Quote
from bates_cli.models import black
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats, Numbers
from bates_cli.runtime import Runtime

_LADDER = 2.0 ** np.arange(-3, 9, 0.75)
_POWERS = np.concatenate((-_LADDER, [0, 1], 1 + _LADDER))
_FREQUENCIES = 2.0 ** np.arange(0, 15, 0.5)
_MOST_NODES = 4096
_ROUNDING = 1e-15  # per unit of strike
_EXACT_TOLERANCE = {False: 1e-9, True: 2e-6}  # without and with cash dividends


class Surface:
    def __init__(self, quotes: Sequence[Quote]) -> None:
        self.quotes = quotes
        maturity, self.market_vols = np.array([(q.maturity, q.implied_vol) for q in quotes]).T
        self.x = np.log([q.forward / q.strike for q in quotes])
        self._root_time, self.times = np.sqrt(maturity), np.unique(maturity)
        self._groups = [np.flatnonzero(maturity == time) for time in self.times]
        self._farthest = np.array([np.max(np.outer(self.x[g], _POWERS), axis=0) for g in self._groups])
        self._widest = np.array([np.abs(self.x[g]).max() for g in self._groups])
        self._std = self.market_vols * self._root_time
        self._least_vega = float(np.min(black.vega(self.x, self._std) * self._root_time))
        self._weights: dict[int, tuple[float, Numbers]] = {}
        self.sure = True
        """Whether the last volatilities had the accuracy asked for."""

    def volatilities(self, market: Market, accuracy: float) -> Floats:
        """`accuracy` is in volatility."""
        mass = max(accuracy * self._least_vega, _ROUNDING / 10)
        periods, counts = self._rule(market, mass)
        self._z = 0.5 + 2j * np.pi * np.concatenate(
            [np.arange(n) / period for period, n in zip(periods, counts, strict=True)]
        )
        self._time, self._market = np.repeat(self.times, counts), market
        self._rules = [
            self._rule_weights(i, period, n)
            for i, (period, n) in enumerate(zip(periods, counts, strict=True))
        ]
        self._heston = market.heston.coefficients(self._z, self._time)
        rest = market.exponent_without_variance(self._z, self._time)
        self._transform = np.exp(self._heston[0] + self._heston[1] * market.heston.v0 + rest)

        values = self._integrals(self._transform[:, None])[:, 0] + np.exp(np.minimum(self.x, 0))
        for group, period in zip(self._groups, periods, strict=True):  # the rule's images of the payoff
            values[group] += (1 + np.exp(self.x[group])) / math.expm1(period / 2)
        floor = max(10 * mass, _ROUNDING)
        self._resolved = values > floor
        self.sure = max(counts) < _MOST_NODES and bool(values.min() > 1e5 * _ROUNDING)
        self._std = self._implied(np.fmax(values, floor))
        return self._std / self._root_time

    def changes(self, markets: Sequence[Market]) -> Floats:
        """To first order, how the last volatilities change in each of some nearby markets."""
        z, time, base, (c, d) = self._z, self._time, self._market, self._heston
        columns = []
        for market in markets:
            old, new = base.heston, market.heston
            if new == old:
                columns.append((market.jumps.exponent(z) - base.jumps.exponent(z)) * time)
            elif (new.kappa, new.sigma, new.rho) == (old.kappa, old.sigma, old.rho) and old.theta:
                columns.append(c * (new.theta / old.theta - 1) + d * (new.v0 - old.v0))
            else:
                columns.append(new.exponent(z, time) - c - d * old.v0)
        changes = self._integrals(self._transform[:, None] * np.array(columns).T)
        vega = np.maximum(black.vega(self.x, self._std) * self._root_time, 1e-300)
        return changes * (self._resolved / vega)[:, None]

    def exact(self, model: Model, runtime: Runtime) -> tuple[Floats, Floats]:
        """The volatilities of the whole model by the pricing engines, and their errors."""
        market, (values, errors) = Market.from_config(model), np.empty((2, self.x.size))
        strikes = np.array([quote.strike for quote in self.quotes])
        for done, (time, group) in enumerate(zip(self.times.tolist(), self._groups, strict=True)):
            dividends = model.dividends_until(time)
            for call in (False, True):
                if (some := group[(self.x[group] <= 0) == call]).size:
                    options = OptionSet(
                        CALL if call else PUT,
                        EUROPEAN,
                        time,
                        np.full(some.size, model.spot[0]),
                        strikes[some],
                        dividends,
                    )
                    found = exact.european(market, options, _EXACT_TOLERANCE[bool(dividends)])
                    values[some], errors[some] = np.array(found) / (
                        strikes[some] * market.rates.discount(time)
                    )
            runtime.progress(done / self.times.size)
        std = self._implied(np.fmax(values, np.maximum(errors, 1e-290)))
        return std / self._root_time, errors / np.maximum(black.vega(self.x, std) * self._root_time, 1e-300)

    def _implied(self, values: Floats) -> Floats:
        return black.implied_std(
            np.minimum(values, 0.999999 * np.exp(np.minimum(self.x, 0))), self.x, self._std
        )

    def _rule(self, market: Market, mass: float) -> tuple[list[float], list[int]]:
        """For each maturity, a period at which Chernoff's bound is `mass`, and the nodes to the cut-off."""
        times, depth = self.times[:, None], -math.log(mass)
        powers = np.broadcast_to(_POWERS, self._farthest.shape)
        reach = (market.log_moments(powers, times) + self._farthest + depth) / np.abs(_POWERS - 0.5)
        period = np.maximum(reach[:, _POWERS < 0.5].min(axis=1), reach[:, _POWERS > 0.5].min(axis=1))
        period = 2 ** (np.ceil(4 * np.log2(np.clip(period, 1.01 * self._widest + 1e-3, 200))) / 4)
        z = 0.5 + 1j * _FREQUENCIES
        sizes = (
            market.heston.exponent(z, times).real
            + times * market.jumps.envelope(z)
            - np.log(np.pi * _FREQUENCIES)
        )
        alive = np.where(sizes > -depth, _FREQUENCIES, 1).max(axis=1)
        counts = np.clip(np.ceil(math.sqrt(2) * alive * period / (2 * np.pi)) + 1, 4, _MOST_NODES)
        return period.tolist(), counts.astype(int).tolist()

    def _rule_weights(self, maturity: int, period: float, count: int) -> Numbers:
        kept, weights = self._weights.get(maturity, (0.0, np.empty((0, 0))))
        if kept != period or weights.shape[1] < count:
            x, u = self.x[self._groups[maturity], None], 2 * np.pi / period * np.arange(count + count // 4)
            waves = np.broadcast_to(np.exp(1j * u[1] * x), (x.size, u.size)).copy()
            waves[:, :1] = np.exp(x / 2)
            weights = np.cumprod(waves, axis=1) * (-2 / period / (u**2 + 0.25))
            weights[:, 0] /= 2
            self._weights[maturity] = period, weights
        return weights[:, :count]

    def _integrals(self, integrands: Numbers) -> Floats:
        found, start = np.empty((self.x.size, integrands.shape[1])), 0
        for group, weights in zip(self._groups, self._rules, strict=True):
            found[group] = (weights @ integrands[start : start + weights.shape[1]]).real
            start += weights.shape[1]
        return found
