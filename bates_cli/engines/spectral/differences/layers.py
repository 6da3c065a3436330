"""A contract on its grid. A knock-in has two layers: itself, and beneath it the option that it becomes.

Rows here are in the order of the grid's own coordinate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.schedule import Event
from bates_cli.engines import pointwise
from bates_cli.engines.pointwise import Block, Function
from bates_cli.engines.spectral.differences.jump_integral import JumpIntegral
from bates_cli.engines.spectral.differences.spot_grid import SpotGrid
from bates_cli.engines.spectral.differences.stepper import Stepper
from bates_cli.engines.spectral.factors import Factors
from bates_cli.engines.spectral.projection import Projection
from bates_cli.engines.spectral.rows import Operation, Operations, at_maturity, read
from bates_cli.models.jumps import JumpLaw
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

_NO_FLOOR = -1e100
_NO_ROWS = Block([])  # a layer reads its own, as each operation is prepared
_CLEAR_OF_END = 0.25  # of the way from the lowest node to the spot: the flat end does not show there


@dataclass(frozen=True, eq=False)
class Terms:
    """What a contract means on one grid, under one jump law. Many solves share it."""

    options: OptionSet
    grid: SpotGrid
    two_sided: bool
    """Whether the exercise region may stop short of the grid's end."""
    knocked_in: "Terms | None" = None

    def with_law(self, law: JumpLaw) -> "Terms":
        grid = self.grid.with_law(law.tilted(self.options.payoff.tilt))
        return replace(self, grid=grid, knocked_in=self.knocked_in and self.knocked_in.with_law(law))

    @cached_property
    def at_maturity(self) -> Floats:
        options, grid = self.options, self.grid
        if not options.exotic:
            return at_maturity(options, grid.moneyness)[:: grid.side]
        return self.projected(options.events[-1], pointwise.payoffs(options))[0]

    @cached_property
    def floor(self) -> Floats:
        """The one that holds at every moment."""
        options, grid = self.options, self.grid
        if options.exercisable_today and options.has_exercise_boundary:
            return options.payoff.continued(grid.side * grid.nodes)
        return np.full(grid.nodes.size, _NO_FLOOR)

    @cached_property
    def absorbed(self) -> Floats:
        """What is paid at each absorbing end. An American is exercised an instant before, if that pays."""
        ends = self.grid.absorbing
        return np.maximum(self._paid_beyond(self.grid.nodes[ends]), self.floor[ends])

    @cached_property
    def paid_on_jumps(self) -> Floats | None:
        """What the payments past the absorbing ends add to the jump integral."""
        grid = self.grid
        if not grid.jumps or not grid.absorbing.size:
            return None
        return grid.jumps.beyond(
            grid.corridor, self._paid_beyond, grid.side * np.array(self.options.levels())
        )

    @cached_property
    def knocking_jumps(self) -> JumpIntegral | None:
        """The jump integral of the layer beneath, over the jumps that knock in."""
        grid = self.grid
        if not grid.jumps or not grid.absorbing.size or not self.knocked_in:
            return None
        return grid.jumps.onto(self.knocked_in.grid.nodes, grid.corridor, inside=False)

    def projected(self, event: Event, later: list[Function]) -> Floats:
        """The rows just before an event, from each layer's values just after it."""
        if event.dividend:  # it also moves the detail that the crowded nodes hold
            nodes = self.grid.moneyness
            projection = Projection(nodes, pointwise.breaks(self.options, event, nodes))
        else:
            projection = self._projection
        samples = pointwise.before_event(self.options, event, later)(projection.points)(_NO_ROWS)
        return projection(np.atleast_2d(samples))[:, :: self.grid.side]

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self.grid.moneyness, pointwise.breaks(self.options, Event(0), np.empty(0)))

    def _paid_beyond(self, y: Floats) -> Floats:
        options = self.options
        paid = pointwise.before(options, options.standing_conditions, pointwise.payoffs(options)[0])
        return paid(self.grid.side * y)(_NO_ROWS)[0]


class Layer:
    """A contract's values, as one solve steps them back."""

    def __init__(self, terms: Terms, market: Market, factors: Factors) -> None:
        self._terms, grid = terms, terms.grid
        self._beneath = Layer(terms.knocked_in, market, factors) if terms.knocked_in else None
        self.stepper = Stepper(market, terms.options.payoff.tilt, grid, factors, terms.floor, terms.two_sided)
        self.values = np.broadcast_to(terms.at_maturity, self.stepper.values.shape)
        self._monitoring: list[Operation] = []
        if grid.absorbing.size and not self._beneath:
            self.stepper.absorbed[:], self.stepper.from_beyond = terms.absorbed, terms.paid_on_jumps
        elif terms.knocking_jumps:
            self.stepper.from_beyond = np.zeros(self.stepper.values.shape)

    @property
    def layers(self) -> list["Layer"]:
        return [self, self._beneath] if self._beneath else [self]

    def steps(self, lengths: list[float]) -> Iterator[int]:
        """As `Stepper.steps`, for both layers."""
        own = self.stepper.steps(self.values, lengths)
        return self._with_beneath(own, self._beneath, lengths) if self._beneath else own

    def _with_beneath(self, own: Iterator[int], beneath: "Layer", lengths: list[float]) -> Iterator[int]:
        terms, stepper = self._terms, self.stepper
        ends = terms.grid.nodes[terms.grid.absorbing]
        lower = beneath.steps(lengths)
        next(lower)
        for n in own:
            yield n
            next(lower, None)  # it steps first, so that its values are those of the step's end
            stepper.absorbed[:] = read(beneath._terms.grid.nodes, beneath.stepper.values, ends)
            if terms.knocking_jumps and stepper.from_beyond is not None:
                terms.knocking_jumps(beneath.stepper.values, stepper.from_beyond)

    def cross(self, event: Event | None) -> None:
        """End a period's steps, and take the values back over the event there."""
        self.values = self._before(event) if event else self.stepper.values
        if self._beneath:
            concerns_it = event and (event.exercise or event.dividend)
            self._beneath.cross(replace(event, barrier=None) if event and concerns_it else None)

    def _before(self, event: Event) -> Floats:
        options, grid = self._terms.options, self._terms.grid
        if not options.exotic:
            return self._applied(options.at_event(event, Operations(grid.moneyness)))
        if event.exercise or event.dividend or options.exercisable_today:
            return self._terms.projected(event, [layer._reading for layer in self.layers])
        if not self._monitoring:  # it is the same on every date, and needs the nodes alone
            knocked_in = partial(self._beneath._at, grid.moneyness) if self._beneath else None
            self._monitoring = options.at_event(event, Operations(grid.moneyness, knocked_in))
        return self._applied(self._monitoring)

    def _applied(self, operations: list[Operation]) -> Floats:
        side = self._terms.grid.side
        rows = self.stepper.values[:, ::side]
        for operation in operations:
            rows = operation(rows)
        return rows[:, ::side]

    def _reading(self, moneyness: Floats) -> pointwise.Operation:
        rows = self._at(moneyness)
        return lambda _block: rows

    def _at(self, moneyness: Floats) -> Floats:
        """The values after the last step."""
        options, grid = self._terms.options, self._terms.grid
        if not options.holds_cash_per_spot:
            return read(grid.nodes, self.stepper.values, grid.side * moneyness)
        # Where a dividend takes the spot under the grid, a rebate is flat in cash and not per unit.
        lowest = grid.moneyness[0]
        points = np.where(
            moneyness < lowest, lowest + _CLEAR_OF_END * (options.moneyness[0] - lowest), moneyness
        )
        return read(grid.nodes, self.stepper.values, grid.side * points) * np.exp(points - moneyness)
