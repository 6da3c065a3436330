"""European digitals and barriers: their prices and Greeks, each with a measure of its bias."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add

import numpy as np

from bates_cli.config.methods import SimulationSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps, exact
from bates_cli.engines.grids import on_each_grid
from bates_cli.engines.simulation import european, greeks
from bates_cli.engines.simulation.diagnostics import FEWEST_PATHS, Diagnostics
from bates_cli.engines.simulation.moments import Moments, half_width
from bates_cli.engines.simulation.paths import CHECKING_STREAM, PRICING_STREAM, Block, Scheme, each_block
from bates_cli.engines.simulation.step_bias import step_bias
from bates_cli.errors import EngineError, InputError
from bates_cli.numerics.arrays import Floats
from bates_cli.result import Estimate
from bates_cli.runtime import Runtime

_UNSEEN_PATHS = 2  # added to a rare outcome, as in Agresti and Coull's interval for a proportion
_EXACT_TOLERANCE = 0.25  # of the standard error: a finer exact price would check no more
_MOST_CHECKED_DATES = 600  # set by hand: with more, an exact price takes longer than the simulation
_MAIN_PROGRESS = 0.8  # the share of the progress bar; the rest is the second simulation's
_GREEK_MATTERS = 0.01  # set by hand: a smaller share of a Greek goes into its error, with no warning
_CHECK_BUMPS = 2  # times the usual: their bias, of second order, then grows as a first-order one of the steps
_GREEK_NAMES = {
    bumps.DELTA: "delta",
    bumps.GAMMA: "gamma",
    bumps.THETA: "theta",
    bumps.V0: "vega",
    bumps.RHO: "rho",
}


def estimates(
    scheme: Scheme, options: OptionSet, settings: SimulationSettings, runtime: Runtime, with_greeks: bool
) -> list[Estimate]:
    """A hit depends on the spot, so with a barrier each spot walks the same paths again."""
    keys = options.spots if options.barrier else np.zeros(len(options))
    groups = (np.flatnonzero(keys == key) for key in np.unique(keys))
    return on_each_grid(
        [(indices, options.select(indices)) for indices in groups],
        runtime,
        lambda part, share: _Run(scheme, part, settings).estimates(share, with_greeks),
    )


@dataclass(frozen=True)
class _Sampled:
    """By option."""

    means: Floats
    errors: Floats
    unseen: Floats
    """The part of the errors that stands for outcomes too rare to be sampled."""
    paths: Floats
    """About how many carry the mean."""


@dataclass(frozen=True)
class _Run:
    scheme: Scheme
    options: OptionSet
    settings: SimulationSettings

    def estimates(self, runtime: Runtime, with_greeks: bool) -> list[Estimate]:
        main, second = runtime.between(0, _MAIN_PROGRESS), runtime.between(_MAIN_PROGRESS, 1)
        sampled = self._simulate(self.scheme, self.options, PRICING_STREAM, main)
        priced = self._prices(sampled, second)
        return self._with_greeks(priced, sampled.unseen, runtime) if with_greeks else priced

    def _prices(self, sampled: _Sampled, runtime: Runtime) -> list[Estimate]:
        scheme, options, settings = self.scheme, self.options, self.settings
        means, errors, paths = sampled.means, sampled.errors, sampled.paths

        def measure(other: Scheme, priced: OptionSet, stream: int = PRICING_STREAM) -> tuple[Floats, Floats]:
            found = self._simulate(other, priced, stream, runtime)
            return found.means, found.errors

        check = partial(measure, stream=CHECKING_STREAM)
        suspected = step_bias(scheme, options, (means, errors), measure, check)
        diagnostics = Diagnostics.of(
            scheme, options, settings, self._exact(errors), (means, errors, paths), 1, suspected
        )
        margins = half_width(errors, settings.confidence)
        prices, lows, highs = np.maximum([means, means - margins, means + margins], 0) + 0.0  # never −0
        return [
            Estimate(
                price=float(prices[i]),
                std_error=float(errors[i]),
                ci_low=float(lows[i]),
                ci_high=float(highs[i]),
                warnings=tuple(diagnostics.warnings(i, prices[i], margins[i], paths[i])),
            )
            for i in range(len(options))
        ]

    def _with_greeks(self, priced: list[Estimate], unseen: Floats, runtime: Runtime) -> list[Estimate]:
        scheme, options, settings = self.scheme, self.options, self.settings
        measure = partial(greeks.sums, rule=None, settings=settings, runtime=runtime, unseen=unseen)
        sums, errors = measure(scheme, options)
        check = partial(measure, stream=CHECKING_STREAM, widening=_CHECK_BUMPS)
        bias = step_bias(scheme, options, (sums, errors), measure, check)
        biased = bias > np.maximum(half_width(errors, settings.confidence), _GREEK_MATTERS * np.abs(sums))
        held = np.zeros(len(options), dtype=bool)
        values = bumps.named(sums, scheme.market, options, held)
        value_errors = bumps.named(np.hypot(errors, bias), scheme.market, options, held, errors=True)
        return [
            replace(
                each,
                greeks=values[i],
                greeks_std_error=value_errors[i],
                warnings=(*each.warnings, *_greek_warnings(np.flatnonzero(biased[:, i]).tolist())),
            )
            for i, each in enumerate(priced)
        ]

    def _simulate(self, scheme: Scheme, options: OptionSet, stream: int, runtime: Runtime) -> _Sampled:
        settings = self.settings
        assert settings.seed is not None

        def sample(block: Block) -> tuple[Moments, Moments]:
            (end,) = block.walk(scheme, options)
            payoffs = Moments.of(european.samples(scheme.market, options, end, settings))
            return payoffs, Moments.of(european.outcomes(options, end))

        blocks = each_block(sample, settings.paths, settings.seed, stream, runtime)
        payoffs, outcomes = reduce(lambda total, block: tuple(map(add, total, block)), blocks)
        means, errors = payoffs.estimate()
        # A sample with hardly a hit, or hardly a miss, has no measure of the noise that those would bring.
        rare = outcomes.effective_paths.reshape(len(options), -1).min(axis=1) < FEWEST_PATHS
        stake = options.units + (options.barrier.rebate if options.barrier else 0)
        unseen = rare * math.sqrt(_UNSEEN_PATHS) * stake / settings.paths
        return _Sampled(means, np.hypot(errors, unseen), unseen, payoffs.effective_paths)

    def _exact(self, errors: Floats) -> tuple[Floats, Floats]:
        """The prices by another engine and their errors, which are infinite if they are out of its reach."""
        unknown = np.zeros_like(errors), np.full_like(errors, np.inf)
        if len(self.options.events) > _MOST_CHECKED_DATES:
            return unknown
        tolerance = _EXACT_TOLERANCE * float(np.min(errors / self.options.payoff.face(self.options.strikes)))
        try:
            return exact.european(self.scheme.market, self.options, max(exact.CHECK_TOLERANCE, tolerance))
        except (EngineError, InputError):
            return unknown


def _greek_warnings(biased: list[int]) -> Iterator[str]:
    if biased:
        names = " and ".join(_GREEK_NAMES[greek] for greek in biased)
        yield (
            f"the time steps or the bumps may bias {names} by more than the noise, so the standard error "
            'includes that; use engine = "auto", or raise steps'
        )
