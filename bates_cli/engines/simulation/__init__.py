"""What HMC and AMC share: everything but the scheme that moves the variance and the rate."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from statistics import NormalDist
from typing import Any

import numpy as np

from bates_cli import limits
from bates_cli.config.methods import SimulationSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.schedule import Event
from bates_cli.engines import bumps
from bates_cli.engines.exact import european as exact_european
from bates_cli.engines.simulation import european
from bates_cli.engines.simulation import greeks as sensitivities
from bates_cli.engines.simulation.diagnostics import Diagnostics
from bates_cli.engines.simulation.longstaff_schwartz import Rule
from bates_cli.engines.simulation.moments import Moments
from bates_cli.engines.simulation.paths import BLOCK, Block, Scheme, each_block
from bates_cli.errors import InputError
from bates_cli.models.market import Market
from bates_cli.result import Estimate
from bates_cli.runtime import Runtime

SchemeFactory = Callable[[Market, list[Event], int], Scheme]

_AMERICAN_DATES = 50
_EXERCISED_OPTIONS = 2_000  # each holds 25 bytes for every path of a block, on every thread


def check_size(options: OptionSet) -> None:
    if options.exercise.early and len(options) > _EXERCISED_OPTIONS:
        raise InputError(
            f"model.spot × contract.strike: {len(options):,} options, and a simulation fits "
            f'an exercise rule for at most {_EXERCISED_OPTIONS:,}; split the config, or use engine = "auto"'
        )


def default_steps(options: OptionSet, settings: SimulationSettings, wanted: float) -> int:
    """At least `wanted` steps, in a multiple of the number of dates."""
    dates = len(_dates(options, settings)) + 1
    return dates * math.ceil(min(wanted, limits.STEPS - dates) / dates)


def _dates(options: OptionSet, settings: SimulationSettings) -> tuple[float, ...]:
    if not options.exercise.continuous:
        return options.exercise.dates
    count = settings.exercise_dates or min(_AMERICAN_DATES, settings.steps or _AMERICAN_DATES)
    return tuple(options.maturity * i / count for i in range(1, count))


def price(
    factory: SchemeFactory,
    market: Market,
    options: OptionSet,
    settings: SimulationSettings,
    steps: int,
    runtime: Runtime,
    greeks: bool,
) -> list[Estimate]:
    assert settings.seed is not None  # the dispatcher draws one
    dates = _dates(options, settings)
    scheme = factory(market, replace(options, exercise=replace(options.exercise, dates=dates)).events, steps)
    reduced, paths = settings.variance_reduction, settings.paths
    exact = exact_european(market, options)
    rule = None
    if scheme.dates.size > 1 or options.events[-1].exercise:
        rule = Rule(scheme, options, paths, settings.seed, runtime.between(0, 0.3))
        runtime = runtime.between(0.3, 1)

    def sample(block: Block) -> tuple[Moments, Moments]:
        """The options' moments, and their Europeans'."""
        if rule:
            samples, end = rule.price(options, block.walk(scheme), block.size, exact[0] if reduced else None)
        else:
            (end,) = block.walk(scheme)
        held = Moments.of(
            european.conditioned(market, options, end, paths) if reduced else european.plain(options, end)
        )
        return Moments.of(samples) if rule else held, held

    blocks = each_block(sample, paths, (settings.seed, 0), runtime)
    moments, held = reduce(lambda total, block: (total[0] + block[0], total[1] + block[1]), blocks)
    means, errors = moments.estimate()
    if rule and reduced:
        errors = np.hypot(errors, exact[1])

    # Exercise today needs no rule: it is a floor under the price, and under its interval.
    floor = options.floor
    reach = -NormalDist().inv_cdf((1 - settings.confidence) / 2) * errors
    prices, lows, highs = (
        np.maximum(values, floor) + 0.0 for values in (means, means - reach, means + reach)
    )
    errors = np.where((highs == floor) & (floor > 0), 0, errors)

    used = settings.model_dump(exclude={"engine", "label", "exercise_dates"}) | {"steps": steps}
    if options.exercise.continuous:
        used["exercise_dates"] = len(dates) + 1
    details = {"block": BLOCK} | ({"training_paths": rule.paths} if rule else {})
    diagnostics, carrying = (
        Diagnostics.of(scheme, options, settings, exact, held, len(dates) + 1),
        moments.effective_paths,
    )
    values: list[Any] = [None] * prices.size
    noise = values
    if greeks:
        sums, spreads = sensitivities.sums(scheme, options, rule, settings, runtime)
        values, noise = (
            bumps.named(sums, market, options, prices),
            bumps.named(spreads, market, options, prices, errors=True),
        )
    return [
        Estimate(
            price=float(prices[i]),
            std_error=float(errors[i]),
            ci_low=float(lows[i]),
            ci_high=float(highs[i]),
            settings=used,
            details=details,
            greeks=values[i],
            greeks_std_error=noise[i],
            warnings=tuple(
                diagnostics.warnings(i, prices[i], max(reach[i], floor[i] - means[i]), carrying[i])
            ),
        )
        for i in range(prices.size)
    ]
