"""Error control: measure each source of error, and refine the large ones until their sum is small enough.

The grids are doubled one after another, so that each change in the price is one grid's doing. The price comes
from the last mesh. A grid of second order leaves it a third of that change, and the estimate allows half.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bates_cli import limits
from bates_cli.dynamics.arrays import Floats
from bates_cli.dynamics.chain import Chain
from bates_cli.dynamics.market import Market
from bates_cli.engines.spectral.limit import Limit, richardson
from bates_cli.engines.spectral.mesh import Domain, Mesh, Resolution
from bates_cli.errors import EngineError
from bates_cli.runtime import Runtime

_ROUNDING = 2e-10  # per unit: what the long wave leaves
_PROBES = np.array([0, -1, -0.5, 0.5, 1])[:, None]
_MOST_ROUNDS = 14
_WORTH_THREADS = 3e6  # points × steps
_SLOWEST_ORDER = {"spot": 2.5, "variance": 2.5, "rate": 2.5, "time": 1.6}


@dataclass(frozen=True)
class Round:
    """Prices from one ladder of meshes."""

    domain: Domain
    resolution: Resolution
    finest: Limit
    steps: int
    prices: Floats
    errors: dict[str, Floats]
    """By source."""

    @property
    def error(self) -> Floats:
        return np.nan_to_num(np.sum(list(self.errors.values()), axis=0), nan=np.inf, posinf=np.inf)


def converge(market: Market, chain: Chain, tolerances: Floats, runtime: Runtime) -> Round:
    """The first round within the tolerances, or the best one within the limits."""
    wanted = max(float(np.min(tolerances / chain.units)), _ROUNDING)
    mass = min(5 * wanted, 1e-3)
    domain = Domain.of(market, chain, mass)
    resolution = _opening(market, chain, domain, wanted)
    rounds: list[tuple[float, Round]] = []
    for _ in range(_MOST_ROUNDS):
        affordable = within_limits(market, chain, domain, resolution)
        if rounds and affordable != resolution and _gain(rounds[-1][1].resolution, affordable) < 1.5:
            break
        found = measure(market, chain, domain, affordable, runtime)
        rounds.append((float(np.max(found.error / tolerances)), found))
        if rounds[-1][0] <= 1 or affordable != resolution:
            break
        failing = found.error > 0.8 * tolerances
        shares = {name: float(np.max((error / tolerances)[failing])) for name, error in found.errors.items()}
        resolution, deeper = _refined(resolution, shares)
        if deeper:
            mass, narrow = max(mass / deeper, 1e-30), domain
            domain = Domain.of(market, chain, mass)
            growth = (domain.high - domain.low) / (narrow.high - narrow.low)
            resolution = replace(resolution, spot=resolution.spot * growth)
    return min(rounds, key=lambda entry: entry[0])[1]


def _opening(market: Market, chain: Chain, domain: Domain, wanted: float) -> Resolution:
    """A cheap guess, from how many digits are wanted of a price as large as the return's spread."""
    width = domain.high - domain.low
    std = max(market.diffusion_std(chain.maturity), width / 2000)
    digits = min(max(std / wanted / 1e4, 0.1), 10) ** 0.25
    return Resolution(
        spot=max(3.5 * digits * width / std, 32),
        variance=max(4.6 * digits * math.asinh(math.sqrt((domain.variance or (0, 0))[1] / domain.scale)), 8),
        rate=4 if market.hull_white.bond_volatility(chain.maturity) < 0.2 * math.sqrt(domain.scale) else 8,
        time=max(2 * digits, 2) if chain.american else max(12 * digits, 8),
    )


def _refined(resolution: Resolution, shares: dict[str, float]) -> tuple[Resolution, float]:
    """The next resolution, and by what factor to cut the chance of leaving the domain (0 to keep it).

    `shares` are the sources' errors over the tolerance. The small ones stay, and the rest share the room.
    """
    left, ordered, growth, deeper = 0.8, sorted(shares, key=shares.__getitem__), {}, 0.0
    for done, name in enumerate(ordered):
        allowed = left / (len(ordered) - done) / (3 if name == "domain" and done < len(ordered) - 1 else 1)
        excess = shares[name] / allowed if math.isfinite(shares[name]) else 100
        left -= allowed * min(excess, 1)
        if excess > 1 and name == "domain":
            deeper = min(5 * excess, 1e4)
        elif excess > 1 and name in _SLOWEST_ORDER:
            growth[name] = getattr(resolution, name) * min(max(excess ** (1 / _SLOWEST_ORDER[name]), 1.2), 3)
    return replace(resolution, **growth), deeper


def _gain(old: Resolution, new: Resolution) -> float:
    return math.prod(vars(new).values()) / math.prod(vars(old).values())


def ladder(mesh: Mesh) -> dict[str, Mesh]:
    """The mesh, then each of its grids doubled in turn."""
    meshes = {"time": mesh}
    for name, intervals in (("rate", mesh.rate[1]), ("variance", mesh.variance[2]), ("spot", mesh.size)):
        if intervals:
            meshes[name] = mesh = mesh.doubled(name)
    return meshes


def finest_mesh(market: Market, chain: Chain, domain: Domain, resolution: Resolution) -> Mesh:
    return ladder(Mesh.of(market, chain, domain, resolution))["spot"]


def within_limits(market: Market, chain: Chain, domain: Domain, resolution: Resolution) -> Resolution:
    """The resolution, with every grid thinned alike until the finest solve is within the limits."""
    finer = max(richardson(market, chain))
    for _ in range(200):
        mesh = finest_mesh(market, chain, domain, resolution)
        if mesh.work * finer <= limits.SPECTRAL_WORK and math.prod(mesh.shape) <= limits.SPECTRAL_POINTS:
            return resolution
        resolution = resolution.scaled(0.93)
    raise EngineError("too many dates and curve pillars for the limit on work; use fewer")


def measure(market: Market, chain: Chain, domain: Domain, resolution: Resolution, runtime: Runtime) -> Round:
    mesh = Mesh.of(market, chain, domain, resolution)
    meshes, weights = ladder(mesh), richardson(market, chain)
    total = sum(weights) * sum(each.work for each in meshes.values())
    tick = ticker(runtime, total)

    def limit(name: str) -> Limit:
        return Limit.of(market, chain, meshes[name], tick, {1: 0.0} | weights if name == "time" else weights)

    with (runtime if total > _WORTH_THREADS else replace(runtime, threads=1)).mapper() as parallel:
        solved: list[Limit] = list(parallel(limit, list(meshes)[::-1]))[::-1]
    wide = Limit.of(market, chain, mesh.widened(), tick, {2: 1.0})

    # An error changes sign along the spot, and is nil where a coarse mesh exercises too soon. So each
    # option's is the largest over a neighbourhood as wide as the spot's move in a step.
    spread = max(market.diffusion_std(chain.maturity), math.sqrt(market.heston.v0 * chain.maturity))
    probes = (chain.moneyness + _PROBES * max(spread / math.sqrt(8 * resolution.time), mesh.dy)).ravel()
    values = [each.at(probes) for each in solved]
    changes = {
        name: (after - before) / 2
        for name, (before, after) in zip(list(meshes)[1:], pairwise(values), strict=True)
    }
    changes |= {
        "time": solved[0].time_error(probes),
        "domain": 2 * (wide.at(probes) - solved[0].levels(probes)[1]),
    }
    errors = {
        name: chain.units * np.abs(change).reshape(len(_PROBES), -1).max(axis=0)
        for name, change in changes.items()
    }
    prices = chain.units * values[-1][: chain.spots.size]
    return Round(
        domain,
        resolution,
        solved[-1],
        max(weights) * sum(mesh.steps),
        prices,
        errors | {"rounding": _ROUNDING * chain.units},
    )


def ticker(runtime: Runtime, total: float) -> Callable[[float], None]:
    """What adds up the work done, and passes it on now and then."""
    done = told = 0.0

    def tick(work: float) -> None:
        nonlocal done, told
        done += work
        if done - told > _WORTH_THREADS:
            runtime.progress(min((told := done) / total, 1))

    return tick
