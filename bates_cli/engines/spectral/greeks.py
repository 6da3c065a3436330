"""Greeks from the price's own solves. Rho alone needs more: the same meshes, with the rate moved a little."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bates_cli import limits
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps, cf
from bates_cli.engines.spectral import control
from bates_cli.engines.spectral.mesh import Axis
from bates_cli.engines.spectral.pasting import paste
from bates_cli.engines.spectral.rounds import PROBES, Round, better, limit_and_errors, solve_round
from bates_cli.engines.spectral.rows import at_floor, read
from bates_cli.engines.spectral.solution import UNCHANGED, Solution, Variant
from bates_cli.engines.spectral.solving import solve_all
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

_RELATIVE = 1e-4  # the aim at the default tolerance; a looser tolerance loosens it in proportion
_FLOOR = 1e-5  # of a Greek's natural size
_REFINED_BELOW = 2.0  # times the default tolerance: above that, the price's meshes are all that is paid for
_MOST_ROUNDS = 3
_WORK_GROWTH = 3.0  # the Greeks' finest solve may take this many times the work of the price's,
_CHEAP_SHARE = 0.015  # or this share of the limit on work
_WARN_ABOVE = 10  # times the aim
_SAFETY = 1.5  # a derivative converges less regularly than the price
_BUMP_NOISE = 4e-6  # of its natural size: what rounding leaves in a Greek that is found by a bump
_CF_RELATIVE = 1e-5  # what CF's bumps may leave
_V0_UNIT, _LAG_UNIT = 30.0, 100.0  # these move the price less than the rate does, so their bumps are larger
_LEAST_VARIANCE = 1e-4
_PROBED_SHARE = 0.3  # of the way to the boundary
_DOUBT = 5.0  # while the side of the boundary is in doubt, each axis counts as this far over its aim
_CELLS = 0.5  # however well the meshes agree, the boundary is not known more closely than this
_NOISE = 0.5  # of the last change in time

_UNSETTLED = (
    "the Greeks have not settled, as next to an exercise boundary; "
    "see greeks_error_estimate in --format json, or lower tolerance"
)
_STUCK = "the variance stays at 0, so the v0 Greek is unreliable; give v0 a small positive value"


@dataclass(frozen=True)
class _Table:
    """One solve's Greeks per unit, by node, and the two ends of its exercise region."""

    nodes: Floats
    rows: Floats
    low: float
    high: float


@dataclass(frozen=True)
class _Greeks:
    """In the form of `Bumps`' sums, by Greek and option, for the option held on."""

    sums: Floats
    errors: dict[Axis, Floats]
    depth: Floats
    """How far into the exercise region each option lies. It is negative outside."""
    depth_error: Floats

    @property
    def error(self) -> Floats:
        return np.sum(list(self.errors.values()), axis=0)

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        """Whether the boundary may lie on either side of the option."""
        return np.abs(self.depth) <= self.depth_error


def greek_fields(
    best: Round, tolerances: Floats, looseness: Floats, runtime: Runtime
) -> list[dict[str, Any]]:
    """Each estimate's fields for the Greeks. `looseness` is its tolerance over the default."""
    scheme = best.scheme
    market, options = scheme.market, scheme.options
    std, time = bumps.spread(market, options), options.maturity
    natural = np.array([1, 1 / std, std / time, time / std, time])[:, None] * options.units
    floor = natural * np.maximum(_FLOOR, tolerances / (options.units * std))

    def aim(found: _Greeks) -> Floats:
        """Infinite for an option that is surely exercised."""
        wanted = np.maximum(_RELATIVE * np.maximum(looseness, 1) * np.abs(found.sums), floor)
        return np.where(found.depth > found.depth_error, np.inf, wanted)

    budget = min(max(_WORK_GROWTH * best.size.work / limits.SPECTRAL_WORK, _CHEAP_SHARE), 1)
    latest, found = best, _measure(best, runtime.between(0, 0.3))
    for done in range(_MOST_ROUNDS):
        short = ((found.error > aim(found)) | found.doubtful) & (looseness < _REFINED_BELOW)
        if not short.any():
            break
        excess = {axis: float(np.max((error / aim(found))[short])) for axis, error in found.errors.items()}
        if (short & found.doubtful).any():
            excess = {axis: max(share, _DOUBT) for axis, share in excess.items()}
        mesh = control.within_limits(scheme, control.next_mesh(latest, excess), budget)
        if scheme.size(mesh).work < control.MIN_FACTOR * latest.size.work:
            break
        share = runtime.between(1 - 0.7 * 0.5**done, 1 - 0.7 * 0.5 ** (done + 1))
        latest = solve_round(scheme, mesh, share.between(0, 0.5), controlled=bool(best.european))
        found = _measure(latest, share.between(0.5, 1))

    # Where the boundary may lie on either side of the spot, so may gamma's jump.
    exercised, doubtful = found.depth > 0, found.doubtful
    jump = np.abs(found.sums)
    jump[bumps.DELTA] = np.abs(found.sums[bumps.DELTA] - options.payoff.delta() * options.spots)
    errors = found.error + doubtful * jump + _BUMP_NOISE * natural
    cautions = (_STUCK,) if market.heston.stochastic and not scheme.domain.variance else ()
    unsettled = np.any(errors > _WARN_ABOVE * aim(found), axis=0)
    return [
        {
            "greeks": values,
            "greeks_error_estimate": error,
            "warnings": (*cautions, _UNSETTLED) if warn else cautions,
        }
        for values, error, warn in zip(
            bumps.named(found.sums, market, options, exercised),
            bumps.named(errors, market, options, exercised & ~doubtful, errors=True),
            unsettled,
            strict=True,
        )
    ]


def _measure(solved: Round, runtime: Runtime) -> _Greeks:
    scheme, options = solved.scheme, solved.scheme.options
    moneyness, scale, nodes = options.moneyness, scheme.domain.scale, solved.solutions[-1].nodes
    tables = _tables(solved, solved.solutions, UNCHANGED, runtime)
    depths = np.array([np.minimum(moneyness - table.low, table.high - moneyness) for table in tables])
    # The probes keep away from the boundary, where the Greeks' errors are far larger than the option's own.
    room = _PROBED_SHARE * np.maximum(-depths.max(axis=0), 0)
    probes = moneyness + np.clip(PROBES * scale, -room, room)

    def at_probes(some: list[_Table]) -> Floats:
        """By refinement, probe, Greek and option."""
        rows = np.array([read(table.nodes, table.rows, probes.ravel()) for table in some])
        return options.units * rows.reshape(len(some), -1, *probes.shape).swapaxes(1, 2)

    def limit(found: Floats) -> tuple[Floats, Floats]:
        sums, errors = limit_and_errors(scheme, found)
        # More of the last change counts, since the boundary's passage over the nodes adds noise of no order.
        errors[-1] = np.maximum(errors[-1], _NOISE * np.abs(found[-1] - found[-2]).max(axis=0))
        return sums, _SAFETY * errors

    found = at_probes(tables)
    sums, errors = limit(found)
    if solved.european:
        premium = found - at_probes(
            _tables(solved, solved.european.solutions, Variant(european=True), runtime)
        )
        exact = cf.greek_sums(scheme.market, options.as_european())
        sums, errors = better((sums, errors), limit(premium), exact, _CF_RELATIVE * np.abs(exact))

    cells = np.interp(moneyness, nodes, np.gradient(nodes))
    depth_error = (
        _SAFETY * np.abs(np.diff(np.clip(depths, -scale - 2 * cells, None), axis=0)).sum(axis=0)
        + _CELLS * cells
    )
    depth_error = np.where(np.isfinite(depths[-1]), np.nan_to_num(depth_error, posinf=scale), 0)
    return _Greeks(sums, dict(zip(scheme.domain.axes, errors, strict=True)), depths[-1], depth_error)


def _tables(solved: Round, solutions: list[Solution], variant: Variant, runtime: Runtime) -> list[_Table]:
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

    by_rate, thetas = slopes("rate", 1 / options.maturity), [each.at_v0(each.theta) for each in solutions]
    if scheme.domain.variance:
        by_v0 = [_along_variance(solution, options) for solution in solutions]
    else:  # the solve lets the variance move along its path, and theta must hold it still
        by_v0 = slopes("v0", _V0_UNIT * max(scheme.domain.mean_variance, _LEAST_VARIANCE))
        drift = market.heston.kappa * (market.heston.theta - market.heston.v0)
        thetas = [theta - drift * slope for theta, slope in zip(thetas, by_v0, strict=True)]
    if market.stochastic_rates:
        by_lag = slopes("lag", _LAG_UNIT * options.maturity)
        thetas = [theta + slope for theta, slope in zip(thetas, by_lag, strict=True)]
    return [_table(*each, options) for each in zip(solutions, thetas, by_v0, by_rate, strict=True)]


def _along_variance(solution: Solution, options: OptionSet) -> Floats:
    """The slope in v0. Where a lower variance would exercise, it is taken from the higher ones alone."""
    nearest = int(np.abs(solution.variances - solution.v0).argmin())
    crosses = at_floor(solution.rows[max(nearest - 2, 0)], options.unit_floor(solution.nodes))
    return np.where(
        crosses, solution.at_v0(solution.rows, 1, nodes_below=0), solution.at_v0(solution.rows, 1)
    )


def _table(solution: Solution, theta: Floats, by_v0: Floats, by_rate: Floats, options: OptionSet) -> _Table:
    nodes, tilt, value = solution.nodes, options.payoff.tilt, solution.row
    slope, curvature = (read(nodes, value[None], nodes, derivative)[0] for derivative in (1, 2))
    table = np.empty((len(bumps.GREEKS), nodes.size))
    table[bumps.DELTA] = slope + tilt * value
    table[bumps.GAMMA] = curvature + (2 * tilt - 1) * slope
    table[bumps.THETA], table[bumps.V0], table[bumps.RHO] = theta, by_v0, by_rate
    region = solution.exercise_region(options)
    if region is None:
        return _Table(nodes, table, np.inf, -np.inf)
    payoff_slopes = options.payoff.delta() * np.exp((1 - tilt) * nodes)
    low = paste(nodes, table, payoff_slopes, region[0], -1) if region[0] > 0 else -np.inf
    high = paste(nodes, table, payoff_slopes, region[1], 1) if region[1] < nodes.size - 1 else np.inf
    return _Table(nodes, table, low, high)
