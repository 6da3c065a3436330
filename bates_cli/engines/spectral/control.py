"""Error control, in the manner of an ODE solver's.

After each round of solves, if the estimated error is over the tolerance, each axis of the mesh grows by what
its own error and its order of convergence say that it needs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bates_cli import limits
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.mesh import Axis, Mesh
from bates_cli.engines.spectral.rounds import Round, solve_round, with_european
from bates_cli.engines.spectral.solution import Scheme
from bates_cli.errors import EngineError
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

SchemeType = Callable[[Market, OptionSet, float], Scheme]
"""Takes the accuracy per unit that its domain must allow."""

SAFETY = 0.8  # the next round aims at this share of the tolerance
MIN_FACTOR = 1.15  # an axis that grows at all grows by this much
MAX_FACTOR = 4.0  # a coarse round's errors say little about a mesh much finer than that
MAX_ROUNDS = 12
PROBE_FACTOR = 0.4  # slow convergence means a sharp feature, so later rounds probe nearer each option
WIDENING = 5.0  # each round's domain is left this many times less often
# The European as a control variate doubles a round's work. It is tried if the opening round is this many
# times over the tolerance, and kept if it cuts the error as many times.
CONTROL_GAIN = 3.0

# Differences are of fourth order, but an exercise boundary holds them to less.
_ORDERS = {Axis.RATE: 3.0, Axis.VARIANCE: 3.3, Axis.SPOT: 2.7}
_EXTRAPOLATION_GAIN = 0.5  # in order, for time
PREMIUM_MESH = 0.65  # of the opening mesh: enough for a premium that is small and smooth
_THINNING, _FEWEST_SPOTS = 0.93, 32


def converge(
    kind: SchemeType, market: Market, options: OptionSet, tolerances: Floats, runtime: Runtime
) -> Round:
    """The earliest round within the tolerances, or the best one within the limits."""

    def excess(found: Round) -> float:
        return float(np.max(found.error / tolerances))

    accuracy = float(np.min(tolerances / options.units))
    scheme = kind(market, options, accuracy)
    mesh, has_exact = scheme.opening(accuracy), _has_exact_european(market, options)
    nearly_european = (
        has_exact
        and bool(options.first_boundary(market))
        and options.distance_to_exercise(market) > scheme.domain.std
    )
    if nearly_european:
        mesh = mesh.grown(dict.fromkeys(Axis, PREMIUM_MESH))
    latest = solve_round(scheme, within_limits(scheme, mesh), _share(runtime, 0), controlled=nearly_european)
    if has_exact and not nearly_european and excess(latest) > CONTROL_GAIN:
        controlled = with_european(latest, _share(runtime, 0))
        if CONTROL_GAIN * excess(controlled) < excess(latest):
            latest = controlled
    best = latest
    for done in range(1, MAX_ROUNDS):
        if excess(best) <= 1:
            break
        short = latest.error > SAFETY * tolerances
        wanted = next_mesh(
            latest,
            {axis: float(np.max((error / tolerances)[short])) for axis, error in latest.errors.items()},
        )
        scheme = kind(market, options, accuracy / WIDENING**done)
        mesh = within_limits(scheme, wanted)
        if mesh != wanted and scheme.size(mesh).work < MIN_FACTOR * latest.size.work:
            break
        latest = solve_round(
            scheme, mesh, _share(runtime, done), bool(latest.european), PROBE_FACTOR ** (done - 1)
        )
        best = min(best, latest, key=excess)
    return best


def next_mesh(latest: Round, excess: dict[Axis, float]) -> Mesh:
    """`excess` is each axis's error over the tolerance. The small ones stay, and the rest share the room."""
    orders = _ORDERS | {Axis.TIME: latest.scheme.time_order + _EXTRAPOLATION_GAIN}
    room, factors = SAFETY, {}
    for done, axis in enumerate(sorted(excess, key=excess.__getitem__)):
        allowed = room / (len(excess) - done)
        room -= min(excess[axis], allowed)
        if excess[axis] > allowed:
            factors[axis] = min(max((excess[axis] / allowed) ** (1 / orders[axis]), MIN_FACTOR), MAX_FACTOR)
    return replace(latest.mesh.grown(factors), edge=latest.nearest_edge())


def within_limits(scheme: Scheme, mesh: Mesh, share: float = 1.0) -> Mesh:
    """The mesh, with every axis thinned alike until it takes at most a share of the limit on work."""
    while (
        size := scheme.size(mesh)
    ).work > share * limits.SPECTRAL_WORK or size.points > limits.SPECTRAL_POINTS:
        if mesh.spot < _FEWEST_SPOTS:
            raise EngineError(
                "too many dates, curve pillars or expected jumps for the limit on work; use fewer"
            )
        mesh = mesh.grown(dict.fromkeys(Axis, _THINNING))
    return mesh


def _has_exact_european(market: Market, options: OptionSet) -> bool:
    """Whether CF gives it quickly, and the options are not that European themselves."""
    return options.exercise.early and not (options.exotic or options.dividends or market.hull_white.rho)


def _share(runtime: Runtime, done: int) -> Runtime:
    """How many rounds there will be is not known, so each takes most of the progress that is left."""
    ends = [0.0, *(1 - 0.95 * 0.3**later for later in range(MAX_ROUNDS))]
    return runtime.between(ends[done], ends[done + 1])
