"""A round's Greeks and their errors. Rho needs more solves: the same meshes, with the rate moved."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps, cf
from bates_cli.engines.spectral.mesh import SMALLEST_SCALE, Axis, Mesh
from bates_cli.engines.spectral.pasting import paste
from bates_cli.engines.spectral.rounds import PROBES, Round, better, limit_and_errors
from bates_cli.engines.spectral.rows import at_floor, read
from bates_cli.engines.spectral.solution import UNCHANGED, Solution, Variant
from bates_cli.engines.spectral.solving import solve_all
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

_SAFETY = 1.5  # a derivative converges less regularly than the price
_NOISE = 0.7  # of the last change in time
_PROBED_SHARE = 0.3  # of the way to the boundary
_MEMORY = 0.5  # of the diffusion in a mean step, since the last steps are shorter
_OF_ROUND = 0.3  # of the last round's change: most of that change is the coarser mesh's error
_CELLS = 0.5  # however well the meshes agree, the boundary is not known more closely than this
_V0_UNIT, _LAG_UNIT = 30.0, 100.0  # these move the price less than the rate does, so their bumps are larger
_LEAST_VARIANCE = 1e-4  # so that v0 is bumped even where there is no volatility
CF_RELATIVE = 1e-5
"""What CF's bumps may leave."""


@dataclass(frozen=True)
class Table:
    """One solve's derivatives per unit, by node, and the two ends of its exercise region."""

    nodes: Floats
    rows: Floats
    low: float
    high: float


@dataclass(frozen=True)
class Control:
    """The Europeans' tables on the same meshes, and their exact derivatives."""

    tables: list[Table]
    sums: Floats
    errors: Floats


@dataclass(frozen=True)
class Derivatives:
    """By derivative and option, for the option held on. Greeks are in the form of `Bumps`' sums."""

    sums: Floats
    errors: dict[Axis, Floats]
    depth: Floats
    """How far into the exercise region each option lies. It is negative outside."""
    depth_error: Floats

    @property
    def error(self) -> Floats:
        return np.sum(list(self.errors.values()), axis=0)

    def beside(self, coarser: "Derivatives") -> "Derivatives":
        """Noise can leave one round's changes small by luck, so the change from the last round counts too."""
        shortfall = np.maximum(_OF_ROUND * np.abs(self.sums - coarser.sums) - self.error, 0)
        return replace(self, errors=self.errors | {Axis.SPOT: self.errors[Axis.SPOT] + shortfall})

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        """Whether the boundary may lie on either side of the option."""
        return np.abs(self.depth) <= self.depth_error

    @property
    def surely_exercised(self) -> NDArray[np.bool_]:
        return self.depth > self.depth_error


def measure(solved: Round, runtime: Runtime) -> Derivatives:
    """The Greeks."""
    tables = _tables(solved, solved.solutions, UNCHANGED, runtime)
    if not solved.european:
        return from_tables(solved, tables, None)
    own = _tables(solved, solved.european.solutions, Variant(european=True), runtime)
    exact = cf.greek_sums(solved.scheme.market, solved.scheme.options.as_european())
    return from_tables(solved, tables, Control(own, exact, CF_RELATIVE * np.abs(exact)))


def from_tables(
    solved: Round,
    tables: list[Table],
    european: Control | None,
    safety: float = _SAFETY,
    probing: float = 1.0,
) -> Derivatives:
    """From a table for each of the round's solves. `probing` is a share of the `PROBES`' distances."""
    scheme, options = solved.scheme, solved.scheme.options
    moneyness, scale, nodes = options.moneyness, scheme.domain.scale, solved.solutions[-1].nodes
    depths = np.array([np.minimum(moneyness - table.low, table.high - moneyness) for table in tables])
    # The probes keep away from the boundary, where the Greeks' errors are far larger than the option's own.
    room = _PROBED_SHARE * np.maximum(-depths.max(axis=0), 0)
    probes = moneyness + np.clip(PROBES * (probing * scale), -room, room)

    def at_probes(some: list[Table]) -> Floats:
        """By refinement, probe, Greek and option."""
        rows = np.array([read(table.nodes, table.rows, probes.ravel()) for table in some])
        return options.units * rows.reshape(len(some), -1, *probes.shape).swapaxes(1, 2)

    def limit(found: Floats) -> tuple[Floats, Floats]:
        sums, errors = limit_and_errors(scheme, found)
        # More of the last change counts, since the boundary's passage over the nodes adds noise of no order.
        errors[-1] = np.maximum(errors[-1], _NOISE * np.abs(found[-1] - found[-2]).max(axis=0))
        return sums, safety * errors

    found = at_probes(tables)
    sums, errors = limit(found)
    if european:
        premium = found - at_probes(european.tables)
        sums, errors = better((sums, errors), limit(premium), european.sums, european.errors)

    cells = np.interp(moneyness, nodes, np.gradient(nodes))
    depth_error = (
        _SAFETY * np.abs(np.diff(np.clip(depths, -scale - 2 * cells, None), axis=0)).sum(axis=0)
        + _CELLS * cells
    )
    depth_error = np.where(np.isfinite(depths[-1]), np.nan_to_num(depth_error, posinf=scale), 0)
    return Derivatives(sums, dict(zip(scheme.domain.axes, errors, strict=True)), depths[-1], depth_error)


def _tables(solved: Round, solutions: list[Solution], variant: Variant, runtime: Runtime) -> list[Table]:
    scheme = solved.scheme
    market, options = scheme.market, variant.options(scheme.options)
    meshes = solved.mesh.refinements(scheme.domain.axes)

    def slopes(name: str, unit: float) -> list[Floats]:
        """In one of the variant's shifts, whose natural size is `unit`."""
        lows, highs = unit * np.array([scheme.bumps(mesh) for mesh in meshes]).T
        below, above = (
            solve_all(
                scheme, solved.mesh, runtime, [variant.shifted(name, shift) for shift in shifts.tolist()]
            )
            if shifts.any()
            else solutions
            for shifts in (lows, highs)
        )
        pairs = zip(below, above, highs - lows, strict=True)
        return [under.at_v0(over.rows - under.rows) / gap for under, over, gap in pairs]

    by_rate = slopes("rate", 1 / market.calendar(options.maturity))
    thetas = [each.at_v0(each.theta) for each in solutions]
    if scheme.domain.variance:
        by_v0 = [_along_variance(solution, options) for solution in solutions]
    else:  # the solve lets the variance move along its path, and theta must hold it still
        by_v0 = slopes("v0", _V0_UNIT * max(scheme.domain.mean_variance, _LEAST_VARIANCE))
        drift = market.heston.kappa * (market.heston.theta - market.heston.v0)
        thetas = [theta - drift * slope for theta, slope in zip(thetas, by_v0, strict=True)]
    if market.stochastic_rates:
        by_lag = slopes("lag", _LAG_UNIT * market.calendar(options.maturity) * market.applied_clock.speed(0))
        thetas = [theta + slope for theta, slope in zip(thetas, by_lag, strict=True)]
    return [
        _table(solution, theta, vega, rho, options, mesh)
        for solution, theta, vega, rho, mesh in zip(solutions, thetas, by_v0, by_rate, meshes, strict=True)
    ]


def _along_variance(solution: Solution, options: OptionSet) -> Floats:
    """The slope in v0. Where a lower variance would exercise, it is taken from the higher ones alone."""
    nearest = int(np.abs(solution.variances - solution.v0).argmin())
    crosses = at_floor(solution.rows[max(nearest - 2, 0)], options.unit_floor(solution.nodes))
    return np.where(
        crosses, solution.at_v0(solution.rows, 1, nodes_below=0), solution.at_v0(solution.rows, 1)
    )


def _table(
    solution: Solution, theta: Floats, by_v0: Floats, by_rate: Floats, options: OptionSet, mesh: Mesh
) -> Table:
    nodes, tilt, value = solution.nodes, options.payoff.tilt, solution.row
    slope, curvature = (read(nodes, value[None], nodes, derivative)[0] for derivative in (1, 2))
    table = np.empty((len(bumps.GREEKS), nodes.size))
    table[bumps.DELTA] = delta_row(solution, options)
    table[bumps.GAMMA] = curvature + (2 * tilt - 1) * slope
    table[bumps.THETA], table[bumps.V0], table[bumps.RHO] = theta, by_v0, by_rate
    return pasted(solution, table, [bumps.THETA, bumps.V0, bumps.RHO], options, mesh)


def delta_row(solution: Solution, options: OptionSet) -> Floats:
    """Delta times the spot, per unit."""
    nodes, value = solution.nodes, solution.row
    return read(nodes, value[None], nodes, 1)[0] + options.payoff.tilt * value


def pasted(solution: Solution, rows: Floats, vanishing: list[int], options: OptionSet, mesh: Mesh) -> Table:
    """The rows, of which the first is `delta_row`, continued over the ends of the exercise region."""
    nodes, region = solution.nodes, solution.exercise_region(options)
    if region is None:
        return Table(nodes, rows, np.inf, -np.inf)
    today = math.sqrt(solution.v0 * options.maturity) + SMALLEST_SCALE
    memory = _MEMORY * today / math.sqrt(mesh.steps(1))
    payoff_slopes = options.payoff.delta() * np.exp((1 - options.payoff.tilt) * nodes)
    over = partial(paste, nodes, rows, vanishing, payoff_slopes)
    low = over(region[0], -1, memory) if region[0] > 0 else -np.inf
    high = over(region[1], 1, memory) if region[1] < nodes.size - 1 else np.inf
    return Table(nodes, rows, low, high)
