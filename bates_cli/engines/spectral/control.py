"""Error control: refine the large sources of error until their sum is within the tolerance."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.ladder import ROUNDING, Ladder, affordable, finest, ratio
from bates_cli.engines.spectral.mesh import Domain, Mesh, Resolution
from bates_cli.errors import EngineError
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

_MOST_ROUNDS = 14
_OUTSIDE_GRIDS = 0.65  # of the tolerance: if the steps and the domain take more, finer grids will not do
_SLOWEST_ORDER = {"spot": 2.5, "variance": 2.5, "rate": 2.5, "time": 2.0}


@dataclass(frozen=True)
class Round:
    domain: Domain
    resolution: Resolution
    """The one whose `finest` mesh is about this round's last."""
    mesh: Mesh
    prices: Floats
    errors: Floats


def converge(market: Market, options: OptionSet, tolerances: Floats, runtime: Runtime) -> Round:
    """The earliest round within the tolerances, or the best one within the limits."""
    wanted = max(float(np.min(tolerances / options.units)), ROUNDING)
    mass = min(20 * wanted, 2e-3)
    domain = Domain.of(market, options, mass)
    resolution = _opening(market, options, domain, wanted)
    rounds: list[Round] = []
    for attempt in range(_MOST_ROUNDS):
        asked, (resolution, mesh) = resolution, _within_limits(market, options, domain, resolution)
        capped = resolution != asked
        if capped and rounds and resolution.size < 1.5 * rounds[-1].resolution.size:
            break
        ladder = Ladder(market, options, mesh, runtime.between(1 - 0.6**attempt, 1 - 0.6 ** (attempt + 1)))
        ladder.judge_time()  # the opening round may end here, on its cheapest mesh
        if capped or attempt or _grids_can_do(ladder, tolerances):
            resolution = _climb(ladder, resolution, tolerances)
            rounds.append(Round(domain, resolution, ladder.limit.mesh, ladder.prices, _total(ladder)))
            if capped or np.all(rounds[-1].errors <= tolerances):
                break
        resolution, deeper = _refined(resolution, _shares(ladder, tolerances), screened=not rounds)
        if deeper:
            mass, narrow = max(mass / deeper, 1e-30), domain
            domain = Domain.of(market, options, mass)
            resolution = replace(resolution, spot=resolution.spot * domain.width / narrow.width)
    return min(rounds, key=lambda found: float(np.max(found.errors / tolerances)))


def _climb(ladder: Ladder, resolution: Resolution, tolerances: Floats) -> Resolution:
    """Refine every grid once, and then the worst again for as long as that can meet the tolerance."""

    def short() -> bool:
        ladder.judge_time()
        return bool(np.any(_total(ladder) > tolerances)) and _grids_can_do(ladder, tolerances)

    market, coarse = ladder.market, ladder.limit.mesh
    ladder.leap()
    if not short():
        return resolution
    ladder.stand_on(coarse)
    for grid in coarse.grids:
        ladder.climb(grid)
    while short():
        worst, finer = max(coarse.grids, key=_shares(ladder, tolerances).__getitem__), ratio(market)
        if not affordable(market, ladder.options, ladder.limit.mesh.refined(worst, finer)):
            break
        ladder.climb(worst)
        resolution = replace(resolution, **{worst: finer * getattr(resolution, worst)})
    return resolution


def _total(ladder: Ladder) -> Floats:
    return np.sum(list(ladder.errors.values()), axis=0)


def _grids_can_do(ladder: Ladder, tolerances: Floats) -> bool:
    rest = ladder.errors["time"] + ladder.errors["domain"] + ladder.errors["rounding"]
    return bool(np.all(rest <= _OUTSIDE_GRIDS * tolerances))


def _shares(ladder: Ladder, tolerances: Floats) -> dict[str, float]:
    """Each source's largest error over the tolerance, among the options that are near or past it."""
    near = _total(ladder) > _OUTSIDE_GRIDS * tolerances
    return {
        name: min(float(np.max((error / tolerances)[near])), 1e9) for name, error in ladder.errors.items()
    }


def _opening(market: Market, options: OptionSet, domain: Domain, wanted: float) -> Resolution:
    """A cheap guess, from how many digits are wanted of a price as large as the return's spread."""
    std = max(market.diffusion_std(options.maturity), domain.width / 2000)
    digits = min(max(std / wanted / 1e4, 0.1), 10) ** 0.25
    variances = math.asinh(math.sqrt(domain.variance[1] / domain.scale)) if domain.variance else 0
    rate_share = min(float(market.hull_white.bond_volatility(options.maturity)) / math.sqrt(domain.scale), 1)
    return Resolution(
        spot=max(4 * digits * domain.width / std, 32),
        variance=max(4.8 * digits * variances, 8),
        rate=max(22 * digits * math.sqrt(rate_share), 4),
        time=max(2.6 * digits**1.5 * (1 + rate_share), 2)
        if options.exercise.continuous
        else max(12 * digits, 8),
    )


def _refined(resolution: Resolution, shares: dict[str, float], screened: bool) -> tuple[Resolution, float]:
    """The next resolution, and by what factor to cut the chance of leaving the domain (0 to keep it).

    The small sources stay as they are, and the rest share the room. After a screening, the grids need some.
    """
    left, ordered, growth, deeper = (
        0.55 if screened else 0.85,
        sorted(shares, key=shares.__getitem__),
        {},
        0.0,
    )
    for done, name in enumerate(ordered):
        allowed = left / (len(ordered) - done) / (2 if name == "domain" else 1)
        excess = shares[name] / allowed
        left -= allowed * min(excess, 1)
        if excess > 1 and name == "domain":
            deeper = min(2 * excess, 1e4)
        elif excess > 1 and name in _SLOWEST_ORDER:
            count = getattr(resolution, name)
            growth[name] = max(count * min(max(excess ** (1 / _SLOWEST_ORDER[name]), 1.2), 3), count + 1)
    if screened and "time" in growth:  # shorter steps leave sharper kinks
        sharper = (growth["time"] / resolution.time) ** 0.4
        growth |= {"spot": sharper * resolution.spot, "variance": sharper * resolution.variance}
    return replace(resolution, **growth), deeper


def _within_limits(
    market: Market, options: OptionSet, domain: Domain, resolution: Resolution
) -> tuple[Resolution, Mesh]:
    """The resolution, with every grid thinned alike until the finest solve is within the limits."""
    for _ in range(200):
        mesh = Mesh.of(market, options, domain, resolution)
        if affordable(market, options, finest(market, mesh)):
            return resolution, mesh
        resolution = resolution.scaled(0.93)
    raise EngineError("too many dates and curve pillars for the limit on work; use fewer")
