"""Greeks to an aim that follows the tolerance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bates_cli import limits
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps, cf
from bates_cli.engines.spectral import control
from bates_cli.engines.spectral.derivatives import CF_RELATIVE, Derivatives, measure
from bates_cli.engines.spectral.rounds import Round, solve_round
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import TINY, Floats
from bates_cli.runtime import Runtime

_RELATIVE = 1e-4  # the aim at the default tolerance; a looser tolerance loosens it in proportion
_RELATIVE_IF_EXOTIC = 1e-3  # their default tolerance is looser by as much
_FLOOR = 1e-5  # of a Greek's natural size
_REFINED_BELOW = 2.0  # times the default tolerance: above that, the price's meshes are all that is paid for
_MOST_ROUNDS = 3
_WORK_GROWTH = 3.0  # the Greeks' finest solve may take this many times the work of the price's,
_CHEAP_SHARE = 0.015  # or this share of the limit on work
_DOUBT = 5.0  # while the side of the boundary is in doubt, each axis counts as this far over its aim
_WARN_ABOVE = 10  # times the aim
_BUMP_NOISE = 4e-6  # of its natural size: what rounding leaves in a Greek that is found by a bump
_TAIL_SLOPE = 5.0  # a negligible premium lies in a tail, and its logarithm moves this much in a std

_UNSETTLED = (
    "the Greeks have not settled, as next to an exercise boundary or a barrier; "
    "see greeks_error_estimate in --format json, or lower tolerance"
)
_STUCK = "the variance stays at 0, so the v0 Greek is unreliable; give v0 a small positive value"

Fields = list[dict[str, Any]]
"""Each estimate's fields for the Greeks."""


@dataclass(frozen=True)
class Aim:
    tolerances: Floats
    looseness: Floats
    """Each tolerance over its default."""

    def allowed(self, market: Market, options: OptionSet, sums: Floats) -> Floats:
        share = np.maximum(_FLOOR, self.tolerances / (options.units * bumps.spread(market, options)))
        relative = (_RELATIVE_IF_EXOTIC if options.exotic else _RELATIVE) * np.maximum(self.looseness, 1)
        return np.maximum(relative * np.abs(sums), share * _natural_sizes(market, options))


def greek_fields(best: Round, aim: Aim, runtime: Runtime) -> Fields:
    market, options = best.scheme.market, best.scheme.options
    found = _refined(best, aim, runtime)
    # Where the boundary may lie on either side of the spot, so may gamma's jump.
    jump = np.abs(found.sums)
    jump[bumps.DELTA] = np.abs(found.sums[bumps.DELTA] - options.payoff.delta() * options.spots)
    errors = found.error + found.doubtful * jump + _BUMP_NOISE * _natural_sizes(market, options)
    errors[:, found.surely_exercised] = 0
    cautions = (_STUCK,) if market.heston.stochastic and not best.scheme.domain.variance else ()
    return _fields(market, options, found.sums, errors, found.depth > 0, aim, cautions)


def european_fields(market: Market, options: OptionSet, premiums: Floats, aim: Aim) -> Fields:
    """For options with a bound on a negligible premium."""
    sums, std = cf.greek_sums(market, options.as_european()), bumps.spread(market, options)
    natural = _natural_sizes(market, options)
    errors = CF_RELATIVE * np.abs(sums) + natural * (
        _BUMP_NOISE + _TAIL_SLOPE**2 * premiums / (options.units * std)
    )
    # The rate moves the boundary at r/q by its own relative change.
    least_rate = abs(market.rates.forwards(options.maturity)).min() * min(market.applied_clock.speeds)
    errors[bumps.RHO] += _TAIL_SLOPE * premiums / (std * (least_rate + TINY))
    return _fields(market, options, sums, errors, np.zeros(len(options), dtype=bool), aim, ())


def _refined(best: Round, aim: Aim, runtime: Runtime) -> Derivatives:
    scheme = best.scheme
    budget = min(max(_WORK_GROWTH * best.size.work / limits.SPECTRAL_WORK, _CHEAP_SHARE), 1)
    latest, found = best, measure(best, runtime.between(0, 0.3))
    for done in range(_MOST_ROUNDS):
        allowed = aim.allowed(scheme.market, scheme.options, found.sums)
        wanted = ~found.surely_exercised & (aim.looseness < _REFINED_BELOW)
        short = ((found.error > allowed) | found.doubtful) & wanted
        if not short.any():
            break
        least = _DOUBT if (wanted & found.doubtful).any() else 0.0
        excess = {
            axis: max(float(np.max((error / allowed)[short])), least) for axis, error in found.errors.items()
        }
        mesh = control.within_limits(scheme, control.next_mesh(latest, excess), budget)
        if scheme.size(mesh).work < control.MIN_FACTOR * latest.size.work:
            break
        share = runtime.between(1 - 0.7 * 0.5**done, 1 - 0.7 * 0.5 ** (done + 1))
        latest = solve_round(scheme, mesh, share.between(0, 0.5), controlled=bool(best.european))
        found = measure(latest, share.between(0.5, 1)).beside(found)
    return found


def _natural_sizes(market: Market, options: OptionSet) -> Floats:
    """In the form of `Bumps`' sums."""
    std, time = bumps.spread(market, options), options.maturity
    return np.array([1, 1 / std, std / time, time / std, market.calendar(time)])[:, None] * options.units


def _fields(
    market: Market,
    options: OptionSet,
    sums: Floats,
    errors: Floats,
    exercised: NDArray[np.bool_],
    aim: Aim,
    cautions: tuple[str, ...],
) -> Fields:
    unsettled = np.any(errors > _WARN_ABOVE * aim.allowed(market, options, sums), axis=0)
    return [
        {
            "greeks": values,
            "greeks_error_estimate": error,
            "warnings": (*cautions, _UNSETTLED) if warn else cautions,
        }
        for values, error, warn in zip(
            bumps.named(sums, market, options, exercised),
            bumps.named(errors, market, options, np.zeros_like(exercised), errors=True),
            unsettled,
            strict=True,
        )
    ]
