"""A round of solves, and the price and errors that it gives.

It solves on a coarse mesh, and then refines one axis at a time, so that each change is one axis's doing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from bates_cli.engines import cf
from bates_cli.engines.spectral.mesh import Axis, Mesh
from bates_cli.engines.spectral.solution import UNCHANGED, Scheme, Size, Solution, Variant
from bates_cli.engines.spectral.solving import solve_all
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

PROBES = np.array([0, -0.3, -0.12, 0.12, 0.3, -1, 1])[:, None]
"""In units of the return's scale. A change passes through zero along the log-spot, so each option takes the
largest at these distances from it."""
_PROBE_WEIGHTS = np.array([1, 1, 1, 1, 1, 0.3, 0.3])

# The share of a grid's change that counts as the error left: 0.64 at second order, and 0.18 at fourth.
_LEFT = {Axis.RATE: 0.65, Axis.VARIANCE: 0.75, Axis.SPOT: 0.75}
_LEFT_WITH_ROOT = _LEFT | {Axis.VARIANCE: 1.3}  # a spot-rate correlation brings in √v, which lowers the order
# In time it is a share of the drift between Richardson's two limits, within two shares of the last change.
_LEFT_IN_TIME = 0.4, 0.09, 0.5
_LEFT_IF_EXOTIC = 0.9, 0.09, 0.8  # after a discontinuity, a large σ holds the order near 1 for long
_STRADDLED = 2.5  # cells
_OF_BEND = 1 / 24  # of the second difference there: the mean error of a boundary held to the nodes
_OF_KINK = 0.25  # of its change: a bend narrower than a cell is a kink, and interpolation rings round it
_CLOSE = 0.1  # of the mean time between events
_KINK_ERROR = 0.4 / 12  # sampling loses cell² / 12, times a density of at most about 0.4 / std
_PROBED_AT_ONCE = 20_000  # options
_EXACT = 1e-8  # per unit of strike, for CF's European


@dataclass(frozen=True)
class European:
    """A control variate: on the same meshes, the Europeans have most of the options' error."""

    solutions: list[Solution]
    prices: Floats
    errors: Floats


@dataclass(frozen=True)
class Round:
    scheme: Scheme
    mesh: Mesh
    size: Size
    solutions: list[Solution]
    """On the mesh's `refinements`."""
    probing: float = 1.0
    """The share of their usual distances at which the `PROBES` lie."""
    european: European | None = None

    @property
    def prices(self) -> Floats:
        return self._estimate[0]

    @property
    def errors(self) -> dict[Axis, Floats]:
        return dict(zip(self.scheme.domain.axes, self._estimate[1], strict=True))

    @cached_property
    def error(self) -> Floats:
        return self._estimate[1].sum(axis=0) + self.scheme.rounding * self.scheme.options.units

    @cached_property
    def _estimate(self) -> tuple[Floats, Floats]:
        scheme, options = self.scheme, self.scheme.options
        moneyness, units = options.moneyness, options.units
        prices, errors = np.empty(len(options)), np.empty((len(scheme.domain.axes), len(options)))
        for first in range(0, len(options), _PROBED_AT_ONCE):
            some = slice(first, first + _PROBED_AT_ONCE)
            probes = moneyness[some] + PROBES * (self.probing * scheme.domain.scale)
            found = _values(self.solutions, probes)
            if (
                options.exercisable_today and options.has_exercise_boundary
            ):  # a floor of 0 would hide an undershoot's changes
                found = np.maximum(found, options.payoff.continued(probes))
            found *= units[some]
            estimate = limit_and_errors(scheme, found)
            if control := self.european:
                premium = limit_and_errors(scheme, found - units[some] * _values(control.solutions, probes))
                estimate = better(estimate, premium, control.prices[some], control.errors[some])
            prices[some], errors[:, some] = estimate
        spot = scheme.domain.axes.index(Axis.SPOT)
        errors[spot] = np.maximum(
            errors[spot], units * self._straddling()
        ) + self._overlap() * options.payoff.face(options.strikes)
        return np.where(
            self.solutions[-1].exercises(options), options.floor, np.maximum(prices, options.floor)
        ), errors

    def _straddling(self) -> Floats:
        """The least error per unit of an option whose stencil straddles today's boundary, where gamma jumps.

        It depends on where the boundary falls between two nodes, so two grids can agree on it.
        """
        options, today = self.scheme.options, self.solutions[-1]
        errors, cells = np.zeros(len(options)), today.nodes.searchsorted(options.moneyness) - 0.5
        for end, outwards in zip(today.exercise_region(options) or (), (-1, 1), strict=False):
            if 0 <= end + 3 * outwards < today.nodes.size:
                some = end + outwards * np.arange(4)
                bend, next_bend = np.diff(today.row[some] - options.payoff.continued(today.nodes[some]), 2)
                straddles = np.abs(cells - end - outwards / 2) < _STRADDLED
                errors[straddles] = _OF_BEND * abs(bend) + _OF_KINK * abs(bend - next_bend)
        return errors

    def _overlap(self) -> float:
        """The error per unit of strike from a kink that has not spread over a cell by the next event.

        Its correction then fails, by an amount so erratic that two grids can agree on it.
        """
        options, domain, nodes = self.scheme.options, self.scheme.domain, self.solutions[-1].nodes
        if not options.dates or not nodes[0] < 0 < nodes[-1]:
            return 0.0
        gap, cell = (
            np.diff([*options.dates, options.maturity]).min(),
            np.diff(nodes)[nodes.searchsorted(0) - 1],
        )
        crowded = (
            gap < _CLOSE * options.maturity / len(options.events) and domain.mean_variance * gap < cell**2
        )
        return float(_KINK_ERROR * cell**2 / max(domain.std, cell)) if crowded else 0.0

    def nearest_edge(self) -> float | None:
        """The end of an exercise region, today's or one soon after, that is nearest the options."""
        options, today = self.scheme.options, self.solutions[-1]
        ends = [end for each in (today, *today.soon) for end in each.exercise_region(options) or ()]
        edges = [float(today.nodes[end]) for end in ends if 0 < end < today.nodes.size - 1]
        lowest, highest = self.scheme.domain.moneyness
        # Among those within the options' range, the one nearest the strike has the largest jump in gamma.
        return min(
            edges, key=lambda edge: (max(lowest - edge, edge - highest, 0), abs(edge)), default=self.mesh.edge
        )


def solve_round(
    scheme: Scheme, mesh: Mesh, runtime: Runtime, controlled: bool = False, probing: float = 1.0
) -> Round:
    size, own = scheme.size(mesh), runtime.between(0, 0.5 if controlled else 1)
    solved = Round(scheme, mesh, size, solve_all(scheme, mesh, own, repeat(UNCHANGED)), probing)
    return with_european(solved, runtime.between(0.5, 1)) if controlled else solved


def with_european(solved: Round, runtime: Runtime) -> Round:
    scheme = solved.scheme
    solutions = solve_all(scheme, solved.mesh, runtime, repeat(Variant(european=True)))
    exact = cf.european(scheme.market, scheme.options.as_european(), _EXACT)
    return replace(solved, european=European(solutions, *exact))


def _values(solutions: list[Solution], probes: Floats) -> Floats:
    return np.array([each.values(probes.ravel()) for each in solutions]).reshape(-1, *probes.shape)


def limit_and_errors(scheme: Scheme, found: Floats) -> tuple[Floats, Floats]:
    """From values by refinement, probe and option: each option's limit in time, and its error by axis."""
    changes = np.einsum("rp...,p->rp...", found[1:] - found[:-1], _PROBE_WEIGHTS)
    gain = 2**scheme.time_order  # by which halving the steps should shrink their change
    drift = np.abs(gain * changes[-1] - changes[0]).max(axis=0) / (gain - 1)
    _, *grids, last = np.abs(changes).max(axis=1)
    left = _LEFT_WITH_ROOT if scheme.market.hull_white.rho else _LEFT
    in_grids = [left[axis] * change for axis, change in zip(scheme.domain.axes[:-1], grids, strict=True)]
    of_drift, least, most = _LEFT_IF_EXOTIC if scheme.options.exotic else _LEFT_IN_TIME
    in_time = np.minimum(of_drift * drift + least * last, most * last + least * drift)
    errors = np.array([*in_grids, in_time])
    return found[-1, 0] + changes[-1, 0] / (gain - 1), np.where(np.isfinite(errors), errors, np.inf)


def better(
    direct: tuple[Floats, Floats], premium: tuple[Floats, Floats], exact: Floats, exact_error: Floats
) -> tuple[Floats, Floats]:
    """For each option, the direct limit or the European plus the premium's limit, whichever errs less."""
    (value, errors), (extra, extra_errors) = direct, premium
    extra_errors = extra_errors + exact_error / len(extra_errors)
    direct_error, premium_error = errors.sum(axis=0), extra_errors.sum(axis=0)
    controlled = premium_error < direct_error
    # If the two are further apart than both estimates allow, neither estimate can be trusted.
    unexplained = np.maximum(np.abs(exact + extra - value) - direct_error - premium_error, 0)
    least = np.where(controlled, extra_errors, errors) + unexplained / len(errors)
    return np.where(controlled, exact + extra, value), least
