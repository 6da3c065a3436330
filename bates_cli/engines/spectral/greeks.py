"""Delta, gamma and vega read off the solve; theta and rho by bumps on its mesh."""

from typing import Any

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps
from bates_cli.engines.spectral.control import Round
from bates_cli.engines.spectral.ladder import affordable, finest
from bates_cli.engines.spectral.limit import Limit
from bates_cli.engines.spectral.mesh import Mesh
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

_RELATIVE = 1e-4
_FLOOR = 1e-5  # of a Greek's natural size
_BUMP = 4e-3
_GROWTH = 1.6  # of every grid, from one try to the next
_MOST_REFINEMENTS = 4
_WORK_SHARE = 0.05  # of the limit for one solve, since the bumps take five or more
_BRIDGED = 1.7  # widths of a layer: the differences in the spot reach back into it
_WARN_ABOVE = 10  # times the target


def settled(
    market: Market, options: OptionSet, best: Round, prices: Floats, tolerances: Floats, runtime: Runtime
) -> list[dict[str, Any]]:
    """Each estimate's fields for the Greeks, from finer and finer meshes until two in a row agree."""

    def mesh(refinements: int) -> Mesh:
        return finest(
            market, Mesh.of(market, options, best.domain, best.resolution.scaled(_GROWTH**refinements))
        )

    std, time = bumps.spread(market, options), options.maturity
    natural = np.array([1, 1 / std, std / time, time / std, time])[:, None] * options.units
    floor = natural * np.maximum(_FLOOR, tolerances / (options.units * std))
    held = prices > options.floor

    sums = _on_mesh(market, options, mesh(-1), runtime)
    for refinements in range(_MOST_REFINEMENTS + 1):
        coarse, sums = sums, _on_mesh(market, options, mesh(refinements), runtime)
        errors = np.abs(sums - coarse)
        excess = held * np.max(errors / np.maximum(_RELATIVE * np.abs(sums), floor), axis=0)
        if np.all(excess <= 1) or not affordable(market, options, mesh(refinements + 1), _WORK_SHARE):
            break
    doubt = (
        "the Greeks have not settled, as next to an exercise boundary; "
        "see greeks_error_estimate in --format json, or lower tolerance"
    )
    still = market.heston.stochastic and not best.mesh.variance[2]
    cautions = (
        "the variance stays at 0, so the v0 Greek is unreliable; give v0 a small positive value",
    ) * still
    return [
        {
            "greeks": values,
            "greeks_error_estimate": error,
            "warnings": cautions if size <= _WARN_ABOVE else (*cautions, doubt),
        }
        for values, error, size in zip(
            bumps.named(sums, market, options, prices),
            bumps.named(errors, market, options, prices, errors=True),
            excess,
            strict=True,
        )
    ]


def _on_mesh(market: Market, options: OptionSet, mesh: Mesh, runtime: Runtime) -> Floats:
    gridded = mesh.variance[2] > 0
    base = Limit.of(market, options, mesh, runtime)

    def read(limit: Limit, bumped: OptionSet) -> Floats:
        """Every scenario of an option is read in the same way, through a layer or not."""
        bridges = [
            (layer, np.resize(inside, bumped.spots.size))
            for layer, inside in base.bridges(options.moneyness, _BRIDGED)
        ]
        return limit.smooth(bumped.moneyness, bridges)

    def prices(moved: Market, bumped: OptionSet) -> Floats:
        limit = base if moved is market else Limit.of(moved, bumped, mesh, runtime)
        return bumped.units * read(limit, bumped)[0]

    # An even number of nodes hides the shortest wave, which an exercise boundary sets ringing.
    step = 2 * mesh.dy
    sums = bumps.Bumps.of(market, options, _BUMP, step, with_v0=not gridded).sums(prices)
    if gridded:
        sums[bumps.V0] = options.units * read(base, options)[1]
    return sums
