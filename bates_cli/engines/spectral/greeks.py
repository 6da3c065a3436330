"""Delta, gamma and vega read off the solve; theta and rho by bumps on its mesh."""

from typing import Any

import numpy as np

from bates_cli.dynamics import bumps
from bates_cli.dynamics.arrays import Floats
from bates_cli.dynamics.chain import Chain
from bates_cli.dynamics.market import Market
from bates_cli.engines.spectral.control import Round
from bates_cli.engines.spectral.ladder import affordable, finest
from bates_cli.engines.spectral.limit import Limit
from bates_cli.engines.spectral.mesh import Mesh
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
    market: Market, chain: Chain, best: Round, prices: Floats, tolerances: Floats, runtime: Runtime
) -> list[dict[str, Any]]:
    """Each estimate's fields for the Greeks, from finer and finer meshes until two in a row agree."""

    def mesh(refinements: int) -> Mesh:
        return finest(
            market, Mesh.of(market, chain, best.domain, best.resolution.scaled(_GROWTH**refinements))
        )

    std, time = bumps.spread(market, chain), chain.maturity
    natural = np.array([1, 1 / std, std / time, time / std, time])[:, None] * chain.units
    floor = natural * np.maximum(_FLOOR, tolerances / (chain.units * std))
    held = prices > chain.units * chain.unit_floor(chain.moneyness)

    sums = _on_mesh(market, chain, mesh(-1), runtime)
    for refinements in range(_MOST_REFINEMENTS + 1):
        coarse, sums = sums, _on_mesh(market, chain, mesh(refinements), runtime)
        errors = np.abs(sums - coarse)
        excess = held * np.max(errors / np.maximum(_RELATIVE * np.abs(sums), floor), axis=0)
        if np.all(excess <= 1) or not affordable(market, chain, mesh(refinements + 1), _WORK_SHARE):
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
            bumps.named(sums, market, chain, prices),
            bumps.named(errors, market, chain, prices, errors=True),
            excess,
            strict=True,
        )
    ]


def _on_mesh(market: Market, chain: Chain, mesh: Mesh, runtime: Runtime) -> Floats:
    gridded = mesh.variance[2] > 0
    base = Limit.of(market, chain, mesh, runtime)

    def read(limit: Limit, options: Chain) -> Floats:
        """Every scenario of an option is read in the same way, through a layer or not."""
        bridges = [
            (layer, np.resize(inside, options.spots.size))
            for layer, inside in base.bridges(chain.moneyness, _BRIDGED)
        ]
        return limit.smooth(options.moneyness, bridges)

    def prices(moved: Market, options: Chain) -> Floats:
        limit = base if moved is market else Limit.of(moved, options, mesh, runtime)
        return options.units * read(limit, options)[0]

    # An even number of nodes hides the shortest wave, which an exercise boundary sets ringing.
    step = 2 * mesh.dy
    sums = bumps.Bumps.of(market, chain, _BUMP, step, with_v0=not gridded).sums(prices)
    if gridded:
        sums[bumps.V0] = chain.units * read(base, chain)[1]
    return sums
