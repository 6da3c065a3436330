"""Which options share a solve, and which scheme makes it."""

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.control import SchemeType
from bates_cli.engines.spectral.differences.scheme import Differences
from bates_cli.engines.spectral.mesh import Domain
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Ints

_GAP = 1.5  # in ln(S/K): options further apart than this are better served by two grids
_FOURIER_ACCURACY = 6e-10  # three times its rounding
_FEW_DATES, _MANY_DATES = 12, 400
_WIDE = 150.0  # times the return's scale
_TINY_CARRY = 2e-3  # exercise then turns on less than Fourier's bump for rho


def separate(options: OptionSet) -> list[tuple[Ints, OptionSet]]:
    """The groups that share a grid, each with its options' indices."""
    parts = []
    for indices, part in options.by_grid():
        moneyness = part.moneyness
        if np.ptp(moneyness) <= _GAP:
            parts.append((indices, part))
            continue
        order = np.argsort(moneyness, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(moneyness[order]) > _GAP) + 1)
        parts += (
            [(indices[group], part.select(group)) for group in groups] if groups[1:] else [(indices, part)]
        )
    return parts


def scheme_for(market: Market, options: OptionSet, accuracy: float) -> SchemeType:
    """`accuracy` is per unit."""
    maturity = options.maturity
    if options.exercise.continuous or options.exotic or accuracy < _FOURIER_ACCURACY:
        return Differences
    domain = Domain.of(market, options, accuracy).periodic(market, options)
    low, high = domain.ends(1.0)
    # Differences need several steps after each date, and Fourier modes an even grid over the whole domain.
    if high - low > _WIDE * domain.scale * max(len(options.dates) / _FEW_DATES, 1):
        return Differences
    carry = max(abs(float(curve.integral(maturity))) for curve in (market.rates, market.yields))
    if options.exercise.early and carry < _TINY_CARRY and len(options.dates) <= _MANY_DATES:
        return Differences
    from bates_cli.engines.spectral.fourier.scheme import Fourier  # it loads FFTW

    return Fourier
