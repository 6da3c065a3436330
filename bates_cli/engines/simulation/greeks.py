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
from bates_cli.engines.simulation.paths import Block, Scheme, each_block
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

# Smaller bumps would trade a bias well inside the standard errors for more noise.
_BUMP, _SPOT_BUMP, _TIME_BUMP = 0.05, 0.2, 0.08


def sums(
    scheme: Scheme, options: OptionSet, rule: Rule | None, settings: SimulationSettings, runtime: Runtime
) -> tuple[Floats, Floats]:
    """`Bumps`' weighted sums by Greek and option, and their standard errors."""
    assert settings.seed is not None
    market, h, reduced = scheme.market, options.maturity / scheme.steps, settings.variance_reduction
    # An earlier valuation adds whole steps in front, so that the others keep their random numbers.
    lead = h * math.ceil(_TIME_BUMP * min((*options.dates, options.maturity)) / h - 1e-9)
    bumps = Bumps.of(market, options, _BUMP, _SPOT_BUMP * spread(market, options), lead)
    schemes = [
        scheme if moved is market else scheme.moved(moved, round((bumped.maturity - options.maturity) / h))
        for moved, bumped in bumps.scenarios
    ]
    europeans = [
        exact.european(*each, exact.CHECK_TOLERANCE / 10)[0] if rule and reduced else None
        for each in bumps.scenarios
    ]

    def samples(block: Block, scenario: int) -> Iterator[Sample]:
        moved, bumped = bumps.scenarios[scenario]
        walk = block.walk(schemes[scenario])
        if rule:
            # The rule's other controls have mean zero in its own market alone.
            return (
                (cash, controls[:1])
                for cash, controls in rule.price(bumped, walk, block.size, europeans[scenario])[0]
            )
        (end,) = walk
        return (
            european.conditioned(moved, bumped, end, settings.paths)
            if reduced
            else european.plain(bumped, end)
        )

    def moments(block: Block) -> Moments:
        products = []
        for by_scenario in zip(*(samples(block, i) for i in range(len(schemes))), strict=True):
            count = min(len(controls) for _, controls in by_scenario)
            table = np.array([[cash, *controls[:count]] for cash, controls in by_scenario])
            products += [(row[0], [*row[1:], *table[0, 1:]]) for row in np.tensordot(bumps.weights, table, 1)]
        return Moments.of(products)

    means, errors = reduce(add, each_block(moments, settings.paths, (settings.seed, 0), runtime)).estimate()
    return means.reshape(len(options), -1).T, errors.reshape(len(options), -1).T
