"""Sensitivities by solving again with each parameter moved, on grids that do not move with it.

They have rounds of their own, which begin on an opening mesh and go on for the keys that are short.
"""

import math
from dataclasses import replace
from itertools import repeat

import numpy as np

from bates_cli import limits
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import cf
from bates_cli.engines.sensitivities import Sensitivities, least_changes, natural_moves
from bates_cli.engines.spectral import control, derivatives, stencils
from bates_cli.engines.spectral.choosing import scheme_for
from bates_cli.engines.spectral.derivatives import Derivatives, Table
from bates_cli.engines.spectral.greeks import Aim
from bates_cli.engines.spectral.mesh import Axis, Mesh
from bates_cli.engines.spectral.rounds import Round
from bates_cli.engines.spectral.rows import at_floor, read
from bates_cli.engines.spectral.solution import Scheme, Solution, Variant
from bates_cli.engines.spectral.solving import solve_all
from bates_cli.models.parameters import Group, Parameter
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

# A move is the scheme's rounding over this, in the parameter's scale. Rounding then costs a sensitivity this
# share of a unit at most, which is well under its floor.
_ROUNDING_SHARE = 5e-7
_NOISE = 0.3  # of that: the rest is the same in two solves on one mesh
# The aim is far coarser than the Greeks', and its meshes converge as the price's do. So the estimates have no
# further margin, and probe as near as the price's later rounds.
_SAFETY, _PROBING = 1.0, control.PROBE_FACTOR
# A Hull-White price opens on few variances, for a tolerance ten times as loose. The sensitivities' aim is no
# looser, and most of their error lies along the variance.
_MORE_VARIANCES = 1.3
_OWN_ERROR = 2.0  # times the other axes' together; noise shows about equally in each
_MOST_ROUNDS = 4
_WORK = 14.0  # times that of the price's last round, for all the rounds together
_CHEAP_SHARE = 0.04  # of the limit on work, about a second: a round that fits in it is made in any case


def on_grids(best: Round, group: Group, runtime: Runtime, aim: Aim) -> Sensitivities:
    """`best` is the round that gave the prices."""
    options = best.scheme.options
    accuracy = float(np.min(aim.tolerances / options.units))
    covering = group.covering(options.maturity)
    kind = scheme_for(covering, options, accuracy)
    scheme = kind(covering, options, accuracy)
    controlled = bool(best.european) and not group.market.hull_white.rho
    mesh = _opening(scheme, accuracy, controlled, best.nearest_edge())
    # Under its default, the tolerance tightens the aim. The warning stays where it is, and so can be cleared.
    changes = least_changes(group.market, options, aim.tolerances / np.minimum(aim.looseness, 1))
    tightness = np.sqrt(np.minimum(aim.looseness, 1))

    parts: list[Sensitivities] = []
    coarser = None
    spent = 0.0
    for done in range(_MOST_ROUNDS):
        share = runtime.between(1 - 0.5**done, 1 - 0.5 ** (done + 1))
        latest, found = _measure(scheme, mesh, group, controlled, share)
        if coarser:
            found = found.beside(coarser)
        parts.append(_sensitivities(scheme, group, found, changes))
        spent += _solves(group) * latest.size.work

        allowed = tightness * parts[-1].allowed
        short = (found.error > allowed) & ~found.surely_exercised & ~found.doubtful
        if not short.any():
            break
        excess = {axis: float(np.max((error / allowed)[short])) for axis, error in found.errors.items()}
        if covering.heston.sigma > group.market.heston.sigma:
            excess = _without_noise(excess)
        keys = group.keys
        group = group.only(np.count_nonzero(short, axis=1) > 0)
        coarser = replace(found, sums=found.sums[[keys.index(key) for key in group.keys]])

        scheme = kind(covering, options, accuracy / control.WIDENING ** (done + 1))
        mesh = control.next_mesh(latest, excess)
        if spent + _solves(group) * scheme.size(mesh).work > _CHEAP_SHARE * limits.SPECTRAL_WORK:
            affordable = min((_WORK * best.size.work - spent) / _solves(group), limits.SPECTRAL_WORK)
            if affordable < control.MIN_FACTOR * latest.size.work:
                break
            mesh = control.within_limits(scheme, mesh, affordable / limits.SPECTRAL_WORK)
    return Sensitivities.joined(parts)


def _opening(scheme: Scheme, accuracy: float, controlled: bool, edge: float | None) -> Mesh:
    mesh = replace(scheme.opening(accuracy), edge=edge)
    if controlled:
        mesh = mesh.grown(dict.fromkeys(Axis, control.PREMIUM_MESH))
    elif scheme.market.stochastic_rates:
        mesh = mesh.grown({Axis.VARIANCE: _MORE_VARIANCES})
    return control.within_limits(scheme, mesh)


def _without_noise(excess: dict[Axis, float]) -> dict[Axis, float]:
    """For a variance with too little diffusion to smooth what the exercise boundary leaves in each row.

    Closer rows would magnify that noise in volga. So they wait until the other axes cannot be its cause.
    """
    others = sum(excess.values()) - excess[Axis.VARIANCE]
    return excess if excess[Axis.VARIANCE] > _OWN_ERROR * others else excess | {Axis.VARIANCE: 0.0}


def _solves(group: Group) -> int:
    return 1 + len(group.parameters)


def _sensitivities(scheme: Scheme, group: Group, found: Derivatives, changes: Floats) -> Sensitivities:
    options = scheme.options
    moves = natural_moves(group, options)
    noise = _NOISE * _ROUNDING_SHARE * options.units / moves
    # Where the boundary may lie on either side of the spot, each may as well be the payoff's, which is 0.
    errors = found.error + found.doubtful * np.abs(found.sums) + noise
    values = np.where(found.depth > 0, 0, found.sums)
    return Sensitivities(group.keys, values, np.where(found.surely_exercised, 0, errors), changes / moves)


def _measure(
    scheme: Scheme, mesh: Mesh, group: Group, controlled: bool, runtime: Runtime
) -> tuple[Round, Derivatives]:
    options = scheme.options
    solutions, tables = _tables(scheme, mesh, group, False, runtime.between(0, 0.5 if controlled else 1))
    solved = Round(scheme, mesh, scheme.size(mesh), solutions)
    per_spot = np.ones((len(group.keys), len(options)))
    if group.in_volatility:  # the grid gives vanna times the spot
        per_spot[-2] = 1 / options.spots
    european = None
    if controlled:
        exact = cf.european_sensitivities(group, options.as_european())
        values, errors = (each / per_spot for each in exact.in_order(group.keys))
        _, own = _tables(scheme, mesh, group, True, runtime.between(0.5, 1))
        european = derivatives.Control(own, values, errors)
    found = derivatives.from_tables(solved, tables, european, _SAFETY, _PROBING)
    by_axis = {axis: per_spot * error for axis, error in found.errors.items()}
    return solved, replace(found, sums=per_spot * found.sums, errors=by_axis)


def _tables(
    scheme: Scheme, mesh: Mesh, group: Group, european: bool, runtime: Runtime
) -> tuple[list[Solution], list[Table]]:
    """On each of the mesh's refinements: the unmoved solution, and a row for each of the group's keys."""
    count, unmoved = _solves(group), Variant(european=european, moved=group.market)
    options = unmoved.options(scheme.options)
    solutions = solve_all(scheme, mesh, runtime.between(0, 1 / count), repeat(unmoved))
    slopes = [
        _slopes(scheme, mesh, unmoved, solutions, each, runtime.between(done / count, (done + 1) / count))
        for done, each in enumerate(group.parameters, 1)
    ]
    tables = []
    for each, solution, *rows in zip(mesh.refinements(scheme.domain.axes), solutions, *slopes, strict=True):
        if group.in_volatility:
            rows += _in_volatility(solution, options)
        table = np.array([derivatives.delta_row(solution, options), *rows])
        pasted = derivatives.pasted(solution, table, list(range(1, count)), options, each)
        tables.append(replace(pasted, rows=pasted.rows[1:]))
    return solutions, tables


def _slopes(
    scheme: Scheme,
    mesh: Mesh,
    unmoved: Variant,
    solutions: list[Solution],
    parameter: Parameter,
    runtime: Runtime,
) -> list[Floats]:
    """One-sided, for the sake of bounds. A second move, on the coarsest mesh, gives the second order."""
    bump = scheme.rounding / _ROUNDING_SHARE
    near, far = (
        replace(unmoved, moved=parameter.moved(unmoved.market(scheme.market), k * bump)) for k in (1, 2)
    )

    def slope(before: Solution, after: Solution) -> Floats:
        return before.at_v0(after.rows - before.rows) / (bump * parameter.scale)

    slopes = list(map(slope, solutions, solve_all(scheme, mesh, runtime, repeat(near))))
    (further,) = solve_all(scheme, mesh, replace(runtime.between(1, 1), threads=1), [far])
    correction = slopes[0] - slope(solutions[0], further) / 2
    return [
        own + read(further.nodes, correction[None], solution.nodes)[0]
        for own, solution in zip(slopes, solutions, strict=True)
    ]


def _in_volatility(solution: Solution, options: OptionSet) -> list[Floats]:
    """Vanna times the spot, and volga. Where a lower variance would exercise, the higher ones give them."""
    nodes, v0 = solution.nodes, solution.v0

    def by_stencil(nodes_below: int) -> Floats:
        slope, curvature = (solution.at_v0(solution.rows, order, nodes_below) for order in (1, 2))
        in_spot = read(nodes, slope[None], nodes, 1)[0] + options.payoff.tilt * slope
        return np.array([2 * math.sqrt(v0) * in_spot, 2 * slope + 4 * v0 * curvature])

    nearest = int(np.abs(solution.variances - v0).argmin())
    found = by_stencil(0)
    for below in range(1, stencils.BAND // 2 + 1):
        held = at_floor(solution.rows[max(nearest - below, 0)], options.unit_floor(nodes))
        crosses = np.convolve(held, np.ones(stencils.READ_OFF + 1), "same") > 0
        found = np.where(crosses, found, by_stencil(below))
    return list(found)
