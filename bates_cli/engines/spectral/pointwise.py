"""Step conditions on a function of the moneyness, so that an event can be evaluated exactly at any points."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bates_cli.contracts.barriers import Interval
from bates_cli.contracts.conditions import Condition
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.rows import within
from bates_cli.numerics.arrays import Floats

Values = Callable[[Floats], Floats]
"""From points in ln(S/K), a row of values for each state, or one row for them all."""
_Operation = Callable[[Values], Floats]
"""From the values just after a condition, those just before it at some points."""


@dataclass(frozen=True)
class _Points:
    """The `Grid` that step conditions see."""

    nodes: Floats
    knocked_in: Values | None

    def resampling(self, moneyness: Floats, factors: Floats) -> _Operation:
        return lambda later: later(moneyness) * factors

    def flooring(self, floor: Floats) -> _Operation:
        return lambda later: np.maximum(later(self.nodes), floor)

    def setting(self, values: Floats) -> _Operation:
        return lambda _later: values[None]

    def activating(self) -> _Operation:
        assert self.knocked_in
        values = self.knocked_in(self.nodes)
        return lambda _later: values

    def confined(self, operation: _Operation, intervals: list[Interval]) -> _Operation:
        def apply(later: Values) -> Floats:
            held = later(self.nodes)
            return np.where(within(self.nodes, intervals), operation(lambda _points: held), held)

        return apply


def before(
    options: OptionSet, conditions: Iterable[Condition], later: Values, knocked_in: Values | None = None
) -> Values:
    """The values before some conditions, which are listed going back in time."""

    def through(condition: Condition, after: Values, points: Floats) -> Floats:
        (operation,) = options.on_grid([condition], _Points(points, knocked_in))
        return operation(after)

    for condition in conditions:
        later = partial(through, condition, later)
    return later
