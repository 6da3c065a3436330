"""Step conditions on a block of the tree's nodes.

The conditions of one date are composed as functions of the moneyness, and the result alone is put on the
grid. So a level may lie anywhere among the nodes, on the strike, or be moved by a dividend.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bates_cli.contracts.barriers import Interval
from bates_cli.contracts.conditions import Condition
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.schedule import Event
from bates_cli.engines.grids import Resampler
from bates_cli.engines.htfd.grid import Grid
from bates_cli.engines.htfd.projection import Projection
from bates_cli.numerics.arrays import Floats

_STENCIL = 4  # cubic, whatever interpolates the steps


@dataclass(frozen=True)
class Block:
    """Some of the tree's nodes, just after a date."""

    layers: list[Floats]
    """For each of `layers`, a row of grid values for each node."""
    numeraire: Floats | None = None
    """Each row's bond, as a column, if the values are held per unit of it."""

    def held(self, amounts: Floats) -> Floats:
        return amounts if self.numeraire is None else amounts / self.numeraire


Operation = Callable[[Block], Floats]
"""Gives a row of values for each node, or one for them all."""
_Function = Callable[[Floats], Operation]
"""Prepares to give the values at some points in ln(S/K)."""


@dataclass(frozen=True)
class _Conditions:
    """The operations that step conditions are made of, at any points."""

    nodes: Floats
    later: _Function
    """The values just after the condition."""
    knocked_in: _Function | None

    def resampling(self, moneyness: Floats, factors: Floats) -> Operation:
        later = self.later(moneyness)
        return lambda block: later(block) * factors

    def flooring(self, floor: Floats) -> Operation:
        later, positive = self.later(self.nodes), np.maximum(floor, 0)
        return lambda block: np.maximum(later(block), block.held(positive))

    def setting(self, values: Floats) -> Operation:
        return lambda block: block.held(values)

    def activating(self) -> Operation:
        assert self.knocked_in
        return self.knocked_in(self.nodes)

    def confined(self, operation: Operation, intervals: list[Interval]) -> Operation:
        later = self.later(self.nodes)
        inside = np.any([(low <= self.nodes) & (self.nodes <= high) for low, high in intervals], axis=0)
        return lambda block: np.where(inside, operation(block), later(block))


def layers(options: OptionSet) -> list[OptionSet]:
    """What a solve carries: the options, and then what they become if they knock in."""
    return [options, options.without_barrier()] if options.knocks_in else [options]


def at_maturity(options: OptionSet, grid: Grid) -> Floats:
    """A row for each layer, of its values just before maturity."""
    payoffs = [partial(_paid, layer) for layer in layers(options)]
    block = Block([np.empty((1, grid.size))] * len(payoffs))
    return np.vstack([operation(block) for operation in _over(options.events[-1], options, grid, payoffs)])


def at_event(options: OptionSet, event: Event, grid: Grid) -> list[Operation]:
    """For each layer, its values just before an event. Store each before asking for the next."""
    stepped = [partial(_stepped, grid.nodes, index) for index in range(len(layers(options)))]
    return _over(event, options, grid, stepped)


def between_events(options: OptionSet, grid: Grid) -> list[Operation]:
    """For each layer, its values after any other step."""
    nodes = grid.nodes
    return [
        _before(layer, layer.standing_conditions, partial(_stepped, nodes, index))(nodes)
        for index, layer in enumerate(layers(options))
    ]


def _over(event: Event, options: OptionSet, grid: Grid, later: Sequence[_Function]) -> list[Operation]:
    if not options.knocks_in:
        return [_on_grid(options, event, grid, later[0])]
    active = options.without_barrier()
    # Monitoring follows the dividend, and the holder may exercise once the option is in.
    knocked_in = _before(active, _conditions(active, Event(event.time, event.exercise)), later[1])
    return [
        _on_grid(options, event, grid, later[0], knocked_in),
        _on_grid(active, replace(event, barrier=None), grid, later[1]),
    ]


def _conditions(options: OptionSet, event: Event) -> Sequence[Condition]:
    return options.conditions(event) or options.standing_conditions


def _on_grid(
    options: OptionSet, event: Event, grid: Grid, later: _Function, knocked_in: _Function | None = None
) -> Operation:
    function = _before(options, _conditions(options, event), later, knocked_in)
    if not options.exotic:  # the paper's scheme samples
        return function(grid.nodes)
    breaks = np.array([0.0, *options.levels()])
    if event.dividend:
        breaks = np.append(breaks, np.logaddexp(breaks, np.log(event.dividend / options.strikes[0])))
    projection = Projection(grid, breaks)
    samples = function(projection.points)
    return lambda block: projection(samples(block))


def _before(
    options: OptionSet, conditions: Iterable[Condition], later: _Function, knocked_in: _Function | None = None
) -> _Function:
    """The values before some conditions, which are listed going back in time."""

    def through(condition: Condition, after: _Function, points: Floats) -> Operation:
        (operation,) = options.on_grid([condition], _Conditions(points, after, knocked_in))
        return operation

    for condition in conditions:
        later = partial(through, condition, later)
    return later


def _paid(options: OptionSet, points: Floats) -> Operation:
    return lambda _block: options.unit_payoff(points)[None]


def _stepped(nodes: Floats, layer: int, points: Floats) -> Operation:
    """A layer's values as the time step left them."""
    if np.array_equal(points, nodes):
        return lambda block: block.layers[layer]
    resampler = Resampler(nodes, points, np.ones(points.size), _STENCIL)
    return lambda block: resampler(block.layers[layer])
