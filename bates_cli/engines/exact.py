"""The European prices that the paper's engines check themselves against."""

import numpy as np

from bates_cli.dynamics.arrays import Floats
from bates_cli.dynamics.chain import Chain
from bates_cli.dynamics.market import Market
from bates_cli.engines import cf
from bates_cli.runtime import Runtime

CHECK_TOLERANCE = 5e-6
"""Per unit of strike: enough for a check."""


def european(market: Market, chain: Chain, tolerance: float = CHECK_TOLERANCE) -> tuple[Floats, Floats]:
    """The chain's prices if exercised at maturity alone, and their errors."""
    if not chain.dividends:
        return cf.european(market, chain, tolerance)
    from bates_cli.engines.spectral.control import converge  # it loads Numba

    prices, errors = np.empty((2, chain.spots.size))
    for options, part in chain.as_european().by_grid():
        found = converge(market, part, tolerance * part.strikes, Runtime(1))
        prices[options], errors[options] = found.prices, found.errors
    return prices, errors
