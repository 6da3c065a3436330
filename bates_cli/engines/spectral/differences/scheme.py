"""Backward induction by finite differences."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.differences.layers import Layer, Terms
from bates_cli.engines.spectral.differences.spot_grid import SpotGrid, grid_span, spans_boundary
from bates_cli.engines.spectral.differences.times import periods
from bates_cli.engines.spectral.factors import Factors, rate_intervals, variance_intervals
from bates_cli.engines.spectral.mesh import TIME_MULTIPLES, Axis, Domain, Mesh
from bates_cli.engines.spectral.solution import UNCHANGED, Size, Solution, Variant
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.numerics.kernels import ELEMENT_COST

Watcher = Callable[[float, Solution], None]
"""Sees the time and the values after each step, and after the event there if there is one."""

# The opening mesh, at an effort of 1. It is about enough for the paper's cases to 1e-3.
_SPACING, _STEPS = 0.245, 42
_BOUNDARY_EFFORT = 3.0  # errors are largest next to the exercise boundary
_SPACING_ALONE, _STEPS_ALONE = 0.04, 90  # with no factor's grid, a fine mesh costs little
# A bump must move the exercise boundary by less than a cell, and the price by more than rounding does.
_BUMP_SHARE, _LEAST_BUMP, _MOST_BUMP = 4e-5, 6e-8, 2e-6
_SOON, _SOON_PERIODS = 0.3, 4  # a share of the maturity, and the most periods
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
        self._layers = len(options.layers)
        self._known_terms: dict[tuple[object, ...], Terms] = {}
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
            spot=grid_span(market, options, domain) / spacing * max(effort, 1) ** 0.3,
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
        work = self._layers * steps * (work + _STEP_OVERHEAD)
        return Size(spots, factors.variances.size, factors.rates.size, steps, work)

    def plain_cost(self, mesh: Mesh) -> float:
        size = self.size(mesh)
        states, factors = size.variances * size.rates, (size.variances > 1) + (size.rates > 1)
        spot = (
            _NODE_OPERATIONS
            * size.spots
            * (1 if factors else _SCALAR_SHARE)
            * (2 if _two_sided(self.market, self.options) else 1)
        )
        points = _POINT_OPERATIONS * ELEMENT_COST * size.points
        return self._layers * size.steps * (spot + _STATE_OPERATIONS * states * factors + points)

    def solve(
        self,
        mesh: Mesh,
        progress: Callable[[float], None],
        variant: Variant = UNCHANGED,
        watch: Watcher | None = None,
    ) -> Solution:
        market, options = variant.market(self.market), variant.options(self.options)
        terms, factors = self._terms(mesh, variant), self._factors(mesh)
        layer, side = Layer(terms, market, factors), terms.grid.side
        stepper, steppers = layer.stepper, [each.stepper for each in layer.layers]

        def solution(values: Floats) -> Solution:
            rows, theta = (
                factors.todays(values[:, ::side]),
                -factors.todays(stepper.rate_of_change()[:, ::side]),
            )
            return Solution(terms.grid.moneyness, factors.variances, rows.copy(), theta, market.heston.v0)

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
            for each in steppers:
                if market.stochastic_rates:
                    each.set_speed(speed)
                each.set_rates(rate, dividend_yield)
            if varying := follows_mean or market.stochastic_rates:
                ends = np.maximum(times[1:], 0)
                means, rates = (
                    market.heston.mean(ends),
                    rate + market.hull_white.convexity(variant.lagged(market, ends)) / speed,
                )
            for n in layer.steps(lengths):
                for each in steppers if varying else ():
                    if follows_mean:
                        each.set_variances(means[n : n + 1])
                    each.set_rates(rates[n], dividend_yield)
                if watch and n:
                    watch(times[n], solution(stepper.values))
                if not n % between_reports:
                    progress(1 - times[n] / options.maturity)
            layer.cross(events.get(period.start))
            if watch:
                watch(period.start, solution(layer.values))
            if period in self._soon and mesh.time_multiple == TIME_MULTIPLES[-1]:
                soon.append(solution(stepper.values))
        today = solution(layer.values)
        return replace(today, soon=tuple(soon)) if soon else today

    def _factors(self, mesh: Mesh) -> Factors:
        key = mesh.variance, mesh.rate, mesh.coarse - {Axis.SPOT}
        if key not in self._factor_grids:
            self._factor_grids[key] = Factors.of(self.market, self.domain, mesh)
        return self._factor_grids[key]

    def _terms(self, mesh: Mesh, variant: Variant) -> Terms:
        """Most of a round's solves share one of two grids, and its jump matrix is dear."""
        key = mesh.spot, mesh.edge, Axis.SPOT in mesh.coarse
        if key not in self._known_terms:
            self._known_terms[key] = self._on_grid(self.options, mesh)
        terms = self._known_terms[key]
        if variant.moved and (law := variant.moved.jumps) != self.market.jumps:
            if (*key, law) not in self._known_terms:
                self._known_terms[*key, law] = terms.with_law(law)
            terms = self._known_terms[*key, law]
        return (
            Terms(variant.options(self.options), terms.grid, two_sided=False) if variant.european else terms
        )

    def _on_grid(self, options: OptionSet, mesh: Mesh) -> Terms:
        grid = SpotGrid.of(self.market, options, self.domain, mesh)
        knocked_in = self._on_grid(options.without_barrier(), mesh) if options.knocks_in else None
        return Terms(options, grid, _two_sided(self.market, options), knocked_in)


def _two_sided(market: Market, options: OptionSet) -> bool:
    """Whether the exercise region may stop short of the grid's end, as it does next to a large rebate."""
    if not options.exercisable_today or not options.has_exercise_boundary:
        return False
    barrier = options.barrier
    if barrier and (barrier.rebate or options.payoff.waiting_is_free(market, options.maturity)):
        return True
    return not options.payoff.exercised_when_deep(market, options.maturity)
