"""Backward induction by finite differences."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.differences.spot_grid import SpotGrid, grid_span, spans_boundary
from bates_cli.engines.spectral.differences.stepper import Stepper
from bates_cli.engines.spectral.differences.times import periods
from bates_cli.engines.spectral.factors import Factors, rate_intervals, variance_intervals
from bates_cli.engines.spectral.mesh import TIME_MULTIPLES, Axis, Domain, Mesh
from bates_cli.engines.spectral.rows import Flooring, Operations, at_maturity
from bates_cli.engines.spectral.solution import UNCHANGED, Size, Solution, Variant
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.numerics.kernels import ELEMENT_COST

Watcher = Callable[[float, Solution], None]
"""Sees the time and the values after each step, and after the event there if there is one."""

# The opening mesh, at an effort of 1. It is about enough for the paper's cases to 1e-3.
_SPACING, _STEPS = 0.245, 42
_BOUNDARY_EFFORT = 3.0  # errors are largest next to the exercise boundary
_LEAST_SPAN = 16.0  # with fewer nodes, errors of second and fourth order can cancel in the change
_SPACING_ALONE, _STEPS_ALONE = 0.04, 90  # with no factor's grid, a fine mesh costs little
# A bump must move the exercise boundary by less than a cell, and the price by more than rounding does.
_BUMP_SHARE, _LEAST_BUMP, _MOST_BUMP = 4e-5, 6e-8, 2e-6
_SOON, _SOON_PERIODS = 0.3, 4  # a share of the maturity, and the most periods
_NO_FLOOR = -1e100
_NODES_A_SWEEP = 800  # with this many nodes, the jump integral costs about as much as the rest of a step
_FEWEST_LANES = 3  # one state cannot fill the vector unit, and costs as much as this many
_STEP_OVERHEAD = 2000  # the Python round a step, in grid points
_REPORTED_POINTS = 2**20
# NumPy operations in a step's plain form: for each node, for each state along a factor, and on each point.
_NODE_OPERATIONS, _STATE_OPERATIONS, _POINT_OPERATIONS = 22, 20, 120
_SCALAR_SHARE = 0.2  # of that for each node, where one state is solved in scalars


class Differences:
    rounding = 1e-12
    time_order = 2

    def __init__(self, market: Market, options: OptionSet, accuracy: float) -> None:
        self.market, self.options = market, options
        self.domain = Domain.of(market, options, accuracy)
        self._periods = periods(market, options)
        self._soon = [
            each for each in self._periods[-_SOON_PERIODS:] if 0 < each.start < _SOON * options.maturity
        ]
        one_sided = options.payoff.exercised_when_deep(market, options.maturity)
        self._two_sided = options.exercise.continuous and not one_sided
        self._contracts: dict[tuple[SpotGrid, bool], tuple[Floats, Floats]] = {}
        self._grids: dict[tuple[object, ...], SpotGrid] = {}
        self._factor_grids: dict[tuple[object, ...], Factors] = {}

    def bumps(self, mesh: Mesh) -> tuple[float, float]:
        """One-sided. Its error goes as the time steps', and so is measured and extrapolated with theirs."""
        curves = self.market.rates, self.market.yields
        carry = max(abs(float(curve.integral(self.options.maturity))) for curve in curves)
        # At low rates, exercise turns on less.
        finest = min(max(_BUMP_SHARE * carry, _LEAST_BUMP), _MOST_BUMP)
        return 0.0, finest * (TIME_MULTIPLES[-1] / mesh.time_multiple) ** self.time_order

    def opening(self, accuracy: float) -> Mesh:
        market, options, domain = self.market, self.options, self.domain
        effort = domain.effort(accuracy) * (
            _BOUNDARY_EFFORT if spans_boundary(market, options, domain) else 1
        )
        spacing, steps = (_SPACING, _STEPS) if len(domain.axes) > 2 else (_SPACING_ALONE, _STEPS_ALONE)
        fewest = sum(period.fewest for period in self._periods) / len(self._periods)
        return Mesh(
            spot=max(grid_span(market, options, domain), _LEAST_SPAN) / spacing * max(effort, 1) ** 0.3,
            variance=variance_intervals(domain) * effort**0.25,
            rate=rate_intervals(market, options.maturity, domain) * effort**0.25,
            time=max(steps * effort**0.4, TIME_MULTIPLES[-1] * fewest),
        )

    def size(self, mesh: Mesh) -> Size:
        factors, spots = self._factors(mesh), math.ceil(mesh.spot) + 2
        steps = sum(mesh.steps(period.share, period.fewest) for period in self._periods)
        work = float(spots * max(factors.states, _FEWEST_LANES))
        if self.market.jumps.intensity:  # with few states, the matrix's product is bound by memory
            work += spots * max(factors.states, 16) * spots / _NODES_A_SWEEP
        return Size(spots, factors.variances.size, factors.rates.size, steps, steps * (work + _STEP_OVERHEAD))

    def plain_cost(self, mesh: Mesh) -> float:
        size = self.size(mesh)
        states, factors = size.variances * size.rates, (size.variances > 1) + (size.rates > 1)
        spot = (
            _NODE_OPERATIONS * size.spots * (1 if factors else _SCALAR_SHARE) * (2 if self._two_sided else 1)
        )
        points = _POINT_OPERATIONS * ELEMENT_COST * size.points
        return size.steps * (spot + _STATE_OPERATIONS * states * factors + points)

    def solve(
        self,
        mesh: Mesh,
        progress: Callable[[float], None],
        variant: Variant = UNCHANGED,
        watch: Watcher | None = None,
    ) -> Solution:
        market, options = variant.market(self.market), variant.options(self.options)
        grid, factors = self._grid(mesh), self._factors(mesh)
        operations, side = Operations(grid.moneyness), grid.side
        if (grid, variant.european) not in self._contracts:
            self._contracts[grid, variant.european] = _on_grid(options, grid)
        values, floor = self._contracts[grid, variant.european]
        stepper = Stepper(
            market, options.payoff.tilt, grid, factors, floor, self._two_sided and not variant.european
        )

        def solution(values: Floats) -> Solution:
            rows, theta = (
                factors.todays(values[:, ::side]),
                -factors.todays(stepper.rate_of_change()[:, ::side]),
            )
            return Solution(operations.nodes, factors.variances, rows.copy(), theta, market.heston.v0)

        events = {event.time: event for event in options.events}
        follows_mean = factors.variances.size == 1 and market.heston.v0 != market.heston.theta
        soon = []
        between_reports = 1 + _REPORTED_POINTS // stepper.values.size
        for period in self._periods:
            lengths = period.lengths(mesh.steps(period.share, period.fewest))
            times = [period.end - done for done in accumulate(lengths, initial=0.0)]
            rate = market.rates.forward(period.start, period.end)
            dividend_yield = market.yields.forward(period.start, period.end)
            speed = market.applied_clock.speed_between(period.start, period.end)
            if market.stochastic_rates:
                stepper.set_speed(speed)
            stepper.set_rates(rate, dividend_yield)
            if varying := follows_mean or market.stochastic_rates:
                ends = np.maximum(times[1:], 0)
                means, rates = (
                    market.heston.mean(ends),
                    rate + market.hull_white.convexity(variant.lagged(market, ends)) / speed,
                )
            for n in stepper.steps(values, lengths):
                if follows_mean:
                    stepper.set_variances(means[n : n + 1])
                if varying:
                    stepper.set_rates(rates[n], dividend_yield)
                if watch and n:
                    watch(times[n], solution(stepper.values))
                if not n % between_reports:
                    progress(1 - times[n] / options.maturity)
            values = stepper.values
            for operation in (
                options.at_event(events[period.start], operations) if period.start in events else ()
            ):
                values = operation(values[:, ::side])[:, ::side]
            if watch:
                watch(period.start, solution(values))
            if period in self._soon and mesh.time_multiple == TIME_MULTIPLES[-1]:
                soon.append(solution(stepper.values))
        return replace(solution(values), soon=tuple(soon)) if soon else solution(values)

    def _factors(self, mesh: Mesh) -> Factors:
        key = mesh.variance, mesh.rate, mesh.coarse - {Axis.SPOT}
        if key not in self._factor_grids:
            self._factor_grids[key] = Factors.of(self.market, self.domain, mesh)
        return self._factor_grids[key]

    def _grid(self, mesh: Mesh) -> SpotGrid:
        """Most of a round's solves share one of two grids, and its jump matrix is dear."""
        key = mesh.spot, mesh.edge, Axis.SPOT in mesh.coarse
        if key not in self._grids:
            self._grids[key] = SpotGrid.of(self.market, self.options, self.domain, mesh)
        return self._grids[key]


def _on_grid(options: OptionSet, grid: SpotGrid) -> tuple[Floats, Floats]:
    """The values at maturity, and the floor that holds at every moment."""
    floor = np.full(grid.nodes.size, _NO_FLOOR)
    for operation in options.between_events(Operations(grid.moneyness)):
        assert isinstance(operation, Flooring)  # nothing else can be solved for within a step
        floor = np.maximum(floor, operation.floor[:: grid.side])
    return at_maturity(options, grid.moneyness)[:: grid.side], floor
