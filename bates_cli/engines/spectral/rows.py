"""Rows of values on a grid in ln(S/K): reading them, and the operations that make up step conditions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.barriers import Interval
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.pointwise import within
from bates_cli.engines.spectral import kinks, stencils
from bates_cli.engines.spectral.projection import Projection
from bates_cli.numerics.arrays import Floats


def read(nodes: Floats, rows: Floats, points: Floats, derivative: int = 0) -> Floats:
    return stencils.read(nodes, np.ascontiguousarray(rows), points, derivative)


@dataclass(frozen=True)
class Resampling:
    nodes: Floats
    points: Floats
    factors: Floats

    def __call__(self, rows: Floats) -> Floats:
        return read(self.nodes, rows, self.points) * self.factors


@dataclass(frozen=True)
class Flooring:
    floor: Floats

    def __call__(self, rows: Floats) -> Floats:
        return kinks.maximum(np.ascontiguousarray(rows), self.floor)


Operation = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Operations:
    """The `Grid` that step conditions see."""

    nodes: Floats
    knocked_in: Callable[[], Floats] | None = None
    """Gives the present rows of the option that a knock-in becomes."""

    def resampling(self, moneyness: Floats, factors: Floats) -> Operation:
        return Resampling(self.nodes, moneyness, factors)

    def flooring(self, floor: Floats) -> Operation:
        return Flooring(floor)

    def setting(self, values: Floats) -> Operation:
        return lambda _rows: values

    def activating(self) -> Operation:
        assert self.knocked_in
        present = self.knocked_in
        return lambda _rows: present()

    def confined(self, operation: Operation, intervals: list[Interval]) -> Operation:
        """The nodes round an interval's end take a share of the operation, as if the end were on no grid."""
        projection = Projection(self.nodes, np.ravel(intervals))
        shares = projection(within(projection.points, intervals)[None].astype(float))[0]
        return lambda rows: rows + shares * (operation(rows) - rows)


def at_maturity(options: OptionSet, nodes: Floats) -> Floats:
    """The row that a solve starts from. The payoff's kink is put in last, so that no dividend blurs it."""
    # Unbounded, a call would leap to 0 where a dividend exhausts the spot, which would pass for a kink.
    row = np.maximum(options.payoff.continued(nodes), -1)[None]
    for operation in options.at_event(options.events[-1], Operations(nodes)):
        row = operation(row)
    return Flooring(np.zeros(nodes.size))(row)[0]


def at_floor(rows: Floats, floor: Floats) -> NDArray[np.bool_]:
    """Where values are held at a floor that is worth something."""
    return (rows <= floor + kinks.TIE) & (floor > 0)
