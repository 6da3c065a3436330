"""Greeks from the same random numbers in every scenario. The exercise rule stays as it was fitted."""

import math
from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np

from bates_cli.config.methods import SimulationSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import exact
from bates_cli.engines.bumps import Bumps, spread
from bates_cli.engines.simulation import european
from bates_cli.engines.simulation.longstaff_schwartz import Rule
from bates_cli.engines.simulation.moments import Moments, Sample
from bates_cli.engines.simulation.paths import PRICING_STREAM, Block, Scheme, each_block
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

# Set by hand. Smaller bumps would trade a bias well inside the standard errors for more noise.
_BUMP = 0.05  # of the scale on which the price bends
_SPOT_BUMP = 0.2  # of the log-return's standard deviation
_TIME_BUMP = 0.08  # of the time to the first event
_CONTROL_TOLERANCE = exact.CHECK_TOLERANCE / 10  # differences magnify the error of the control's price
_ROUNDING = 1e-9  # of a step


def sums(
    scheme: Scheme, options: OptionSet, rule: Rule | None, settings: SimulationSettings, runtime: Runtime
) -> tuple[Floats, Floats]:
    """`Bumps`' weighted sums by Greek and option, and their standard errors."""
    assert settings.seed is not None
    market = scheme.market
    h = options.maturity / scheme.steps
    # An earlier valuation adds whole steps in front, so that the others keep their random numbers.
    first = market.todays_scale(min((*options.dates, options.maturity)))
    lead = h * max(math.ceil(_TIME_BUMP * first / h - _ROUNDING), 1)
    bumps = Bumps.of(market, options, _BUMP, _SPOT_BUMP * spread(market, options), lead)
    schemes = [
        scheme if moved is market else scheme.moved(moved, round((bumped.maturity - options.maturity) / h))
        for moved, bumped in bumps.scenarios
    ]
    control_prices: dict[int, Floats] = {}
    if rule and settings.variance_reduction:
        for scenario, (moved, bumped) in enumerate(bumps.scenarios):
            control_prices[scenario], _ = exact.european(moved, bumped, _CONTROL_TOLERANCE)

    def samples(block: Block, scenario: int) -> Iterator[Sample]:
        moved, bumped = bumps.scenarios[scenario]
        walk = block.walk(schemes[scenario])
        if rule:
            found, _ = rule.price(bumped, walk, block.size, control_prices.get(scenario))
            # The first control is the European. The others have mean zero in the rule's own market alone.
            return (Sample(sample.payoff, sample.controls[:1]) for sample in found)
        (end,) = walk
        return european.samples(moved, bumped, end, settings)

    def moments(block: Block) -> Moments:
        """Each Greek's controls are the same differences of the controls, and the unbumped ones."""
        differences = []
        for by_scenario in zip(*(samples(block, i) for i in range(len(schemes))), strict=True):
            shared = min(len(sample.controls) for sample in by_scenario)
            table = np.array([[sample.payoff, *sample.controls[:shared]] for sample in by_scenario])
            _, *unbumped_controls = table[0]
            for payoff, *controls in np.tensordot(bumps.weights, table, 1):
                differences.append(Sample(payoff, [*controls, *unbumped_controls]))
        return Moments.of(differences)

    blocks = each_block(moments, settings.paths, settings.seed, PRICING_STREAM, runtime)
    means, errors = reduce(add, blocks).estimate()
    return means.reshape(len(options), -1).T, errors.reshape(len(options), -1).T
