"""Solves on one mesh with more and more time steps, and their limit as the steps vanish."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral import stencils
from bates_cli.engines.spectral.mesh import Mesh
from bates_cli.engines.spectral.pasting import NOISE, Layer, layers
from bates_cli.engines.spectral.scheme import solve
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

Bridge = tuple[Layer, NDArray[np.bool_]]
"""A layer, and which points are read through it."""

_WORTH_THREADS = 4000  # points: with fewer, handing over the GIL costs more than a thread gains
_WIDER, _BRIDGE_SAFETY = 1.3, 1.3
_SECOND = 1 / (2**1.5 - 1)


def richardson(market: Market, options: OptionSet) -> dict[int, float]:
    """The weight of the solve with each multiple of the mesh's steps, the finest last.

    A Bermudan with step h falls short of the American by a·h + b·h^1.5. Strang's splitting errs by c·h².
    """
    if options.exercise.continuous:
        return {2: _SECOND, 4: -1 - 3 * _SECOND, 8: 2 + 2 * _SECOND}
    return {1: -1 / 3, 2: 4 / 3} if market.stochastic_rates else {2: 1.0}


@dataclass(frozen=True)
class Limit:
    mesh: Mesh
    options: OptionSet
    weights: Floats
    held: Floats
    """What `solve` gives."""

    @classmethod
    def of(
        cls,
        market: Market,
        options: OptionSet,
        mesh: Mesh,
        runtime: Runtime,
        weights: dict[int, float] | None = None,
    ) -> "Limit":
        weights = weights or richardson(market, options)
        return cls(
            mesh, options, np.array([*weights.values()]), _solves(market, options, mesh, [*weights], runtime)
        )

    def _read(self, rows: Floats, moneyness: Floats) -> Floats:
        return stencils.read(np.ascontiguousarray(rows), moneyness / self.mesh.dy - self.mesh.first)

    @cached_property
    def _limit(self) -> Floats:
        return (self.weights @ self.held.reshape(len(self.held), -1)).reshape(2, -1)

    def _lead(self, moneyness: Floats) -> Floats:
        return self._read(self._limit[:1], moneyness)[0] - self.options.payoff.continued(moneyness)

    @cached_property
    def _layers(self) -> list[Layer]:
        if not self.options.exercise.continuous or len(self.held) < 3:
            return []
        nodes = self.mesh.nodes
        return layers(nodes, self.options.payoff.continued(nodes), self.held[0, 0], self.held[-1, 0])

    def bridges(self, moneyness: Floats, reach: float = 1.0) -> list[Bridge]:
        """The layers that hold any of these points."""
        held = ((layer, layer.holds(moneyness, reach)) for layer in self._layers)
        return [
            (layer, inside)
            for layer, inside in held
            if np.count_nonzero(inside) and layer.fits(self._lead(layer.samples))
        ]

    def levels(self, moneyness: Floats) -> Floats:
        """Each solve's values per unit, the coarsest first. Today's exercise comes after the read-off."""
        return np.maximum(self._read(self.held[:, 0], moneyness), self.options.unit_floor(moneyness))

    def at(self, moneyness: Floats) -> Floats:
        floor = self.options.unit_floor(moneyness)
        levels = np.maximum(self._read(self.held[:, 0], moneyness), floor)
        values = np.where(levels[-1] <= floor, floor, np.maximum(self.weights @ levels, floor))
        for layer, inside in self.bridges(moneyness):
            values = np.where(inside, self._bridged(layer, moneyness), values)
        return values

    def _bridged(self, layer: Layer, moneyness: Floats) -> Floats:
        root = layer.continued(np.sqrt(np.maximum(self._lead(layer.samples), 0)), moneyness)
        floor = self.options.unit_floor(moneyness)
        return np.where(
            root > 0, np.maximum(self.options.payoff.continued(moneyness) + root**2, floor), floor
        )

    def smooth(self, moneyness: Floats, bridges: list[Bridge]) -> Floats:
        """The value of holding on and its derivative in v0, continued past the boundary with no kink."""
        values = self._read(self._limit, moneyness)
        for layer, inside in bridges:
            sampled = np.sqrt(np.maximum(self._lead(layer.samples), NOISE))
            root = layer.continued(sampled, moneyness)
            by_v0 = layer.continued(self._read(self._limit[1:], layer.samples)[0] / sampled, moneyness)
            values = np.where(
                inside, [self.options.payoff.continued(moneyness) + root**2, root * by_v0], values
            )
        return values

    def time_error(self, halved: "Limit", moneyness: Floats, values: Floats, bend: float) -> Floats:
        """`halved` is the same limit from half the steps, and `values` are this one's.

        `bend` is the distance in the log-spot over which today's value changes shape.
        """
        change = np.abs(values - halved.at(moneyness))
        if not self.options.exercise.continuous:
            return change / 2
        # That change can be small by luck, so the limit's last term counts too, where it is used.
        error, outside = change / 4, moneyness
        for layer, inside in self.bridges(moneyness):
            outside = np.where(inside, layer.samples[0], outside)
            # A bridge's own error shows in how it moves when it starts further out.
            wider = self._bridged(replace(layer, width=_WIDER * layer.width), moneyness)
            # Two long bridges can agree by luck, so the term that the fit leaves out counts too.
            omitted = self._lead(layer.samples[:1]) * abs(layer.width / bend) ** 3 / 2
            own = np.maximum(_BRIDGE_SAFETY * np.abs(wider - values), omitted)
            error = np.where(inside, np.maximum(error, own), error)
        return error + np.abs(np.array([1, -3, 2]) @ self.levels(outside)) / 5


def _solves(market: Market, options: OptionSet, mesh: Mesh, multiples: list[int], runtime: Runtime) -> Floats:
    """The last multiple takes as long as the others together, so it may have a thread to itself."""
    if runtime.threads == 1 or mesh.points < _WORTH_THREADS or len(multiples) == 1:
        return solve(market, options, mesh, multiples, runtime.progress)

    def others() -> Floats:
        with np.errstate(all="ignore"):  # what overflows shows in the error, which is checked
            return solve(market, options, mesh, multiples[:-1], halt)

    def halt(_done: float) -> None:
        if interrupted:
            raise InterruptedError

    interrupted = False
    with replace(runtime, threads=2).mapper() as parallel:
        rest = parallel(lambda _: others(), [None])
        try:
            last = solve(market, options, mesh, multiples[-1:], runtime.progress)
            return np.concatenate((*rest, last))
        finally:
            interrupted = True


def with_halved(market: Market, options: OptionSet, mesh: Mesh, runtime: Runtime) -> tuple[Limit, Limit]:
    """The limit, and a cruder one from half the steps."""
    weights = richardson(market, options)
    held = _solves(market, options, mesh, sorted({1, *weights}), runtime)
    shares = np.array([*weights.values()])
    crude = (
        Limit(mesh, options, shares, held[:-1])
        if options.exercise.continuous
        else Limit(mesh, options, np.ones(1), held[:1])
    )
    return Limit(mesh, options, shares, held[-len(weights) :]), crude
