"""Warnings for what a simulation's interval is known to miss."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bates_cli.config.methods import SimulationSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.simulation.moments import Moments
from bates_cli.engines.simulation.paths import Scheme
from bates_cli.numerics.arrays import Floats

_SIGNIFICANT = 4.0  # standard errors
_FEWEST_PATHS = 30
_DUST = 1e-7  # per unit of strike
_GROSS = 0.02  # of the price: a scheme this far off cannot be saved by a control
_DATES_MATTER = 1e-3  # of the price


@dataclass(frozen=True)
class Diagnostics:
    scheme: Scheme
    options: OptionSet
    settings: SimulationSettings
    exact: Floats
    """The Europeans' exact prices."""
    bias: Floats
    """The scheme's bias on them, as far as it is known."""
    heavy_tail: bool
    dates: int
    """How many exercise dates were asked for, with maturity."""

    @classmethod
    def of(
        cls,
        scheme: Scheme,
        options: OptionSet,
        settings: SimulationSettings,
        exact: tuple[Floats, Floats],
        sample: Moments,
        dates: int,
    ) -> "Diagnostics":
        """The bias is exact where the scheme knows its own law, and else what the sample proves."""
        prices, uncertainty = exact
        sampled, error = sample.estimate()
        gap = np.abs(sampled - prices) - uncertainty
        bias = np.where((gap > _SIGNIFICANT * error) & (sample.effective_paths >= _FEWEST_PATHS), gap, 0)
        if own := scheme.exact_european(options):
            own_gap = np.abs(own[0] - prices) - own[1] - uncertainty
            bias = np.where(own[1] < error, own_gap, np.fmax(bias, own_gap))
        second_moment = scheme.market.log_moments(np.array([2.0]), options.maturity)[0]
        heavy_tail = options.payoff.tilt > 0 and not second_moment < math.log(settings.paths / _FEWEST_PATHS + 2)
        return cls(scheme, options, settings, prices, np.maximum(bias, 0), heavy_tail, dates)

    def warnings(self, option: int, price: float, margin: float, paths: float) -> Iterator[str]:
        """`margin` is half the interval, or the lead of exercise today over holding on."""
        options, settings, steps = self.options, self.settings, self.scheme.steps
        yield from self.scheme.cautions()
        if paths < _FEWEST_PATHS:
            yield (
                f"fewer than {_FEWEST_PATHS} paths carry this price, so its interval is unreliable; "
                'raise paths, or use engine = "auto"'
            )
        elif self.heavy_tail:
            yield 'the upper tail is too heavy for a reliable interval on a call; use engine = "auto"'

        noticed = max(margin, _DUST * options.strikes[option])
        bias, premium = (
            self.bias[option],
            0.0 if not options.exercise.early else abs(price - self.exact[option]),
        )
        if options.exercise.early and settings.variance_reduction and bias < _GROSS * price:
            bias *= min(3 * premium / price, 1)  # the control takes the bias out of the European's share
        if bias > noticed:
            needed = float(f"{2 * steps * bias / noticed + 1:.2g}")  # twice what 1/steps would suggest
            yield (
                f"the time steps bias this price by about {bias:.2g}, more than its interval; "
                f"raise steps to about {needed:.0f}"
            )

        dates = self.dates
        between_dividends = (
            options.reduced(self.scheme.market) if options.dividends else options
        ).exercise.continuous
        if between_dividends and price > options.payoff.sign * (
            options.spots[option] - options.strikes[option]
        ) * (1 + 1e-9):
            # Exercise on n dates loses about 1/n of the premium; with one date, none of it is seen.
            allowed = max(noticed, _DATES_MATTER * price)
            if dates == 1:
                yield "exercise_dates = 1 allows no exercise between today and maturity; raise exercise_dates"
            elif premium / (dates - 1) > allowed:
                yield (
                    f"exercise on {dates} dates is worth about {premium / (dates - 1):.2g} less than the "
                    f"American; raise exercise_dates to about {math.ceil(1.5 * premium / allowed)}"
                )
        if options.exercise.dates and settings.exercise_dates not in (None, dates):
            yield "method.exercise_dates is for Americans, so the contract's dates were used; remove it"
