"""The jump integral on a graded grid, whose coordinate is y = `side` × ln(S/K)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bates_cli.contracts.barriers import Interval
from bates_cli.engines.spectral.differences import operators
from bates_cli.models.jumps import JumpLaw
from bates_cli.numerics.arrays import Floats

# Interpolating the jump integral from points h apart errs by about 6e-3 λT σ (h/σ)⁶, for a law of width σ.
_SAMPLING_ERROR, _WIDEST_SAMPLING = 6e-3, 0.4
_WORTH_SAMPLING = 0.4  # of the nodes: sampling takes two products with a matrix in place of one
_ATOMS_A_NODE = 2.0  # how many jump sizes the integral may take, for each node of the grid
_CUTS_AT_ONCE = 2**15  # so that a fine grid's quadrature needs no large table


@dataclass(frozen=True)
class JumpIntegral:
    """λ E U(y + jump), as products with matrices."""

    intensity: float
    matrix: Floats
    spread: Floats | None
    """Interpolates to every node, where `matrix` gives the integral at some."""

    def __call__(self, rows: Floats, out: Floats) -> None:
        if self.spread is None:
            np.dot(rows, self.matrix, out)
        else:
            np.dot(np.dot(rows, self.matrix), self.spread, out)


@dataclass(frozen=True)
class Jumps:
    """The jumps from a grid's nodes.

    Their integral is as smooth as the law's density, so where nodes crowd it is taken at few `points`.
    """

    law: JumpLaw
    side: int
    nodes: Floats
    points: Floats
    spread: Floats | None

    @classmethod
    def of(cls, law: JumpLaw, side: int, nodes: Floats, error_a_year: float) -> "Jumps":
        """The error is for values with a kink."""
        if width := law.smoothness:
            share = (error_a_year / (_SAMPLING_ERROR * law.intensity * width)) ** (1 / operators.POINTS)
            widest = float(np.ptp(nodes)) / (2 * operators.POINTS)  # for a narrow corridor
            points = operators.thinned(nodes, min(width * min(share, _WIDEST_SAMPLING), widest))
            if operators.POINTS <= points.size <= _WORTH_SAMPLING * nodes.size:
                spread = operators.expectations(points, nodes, np.zeros((1, 1)), np.ones((1, 1)))
                return cls(law, side, nodes, points, spread)
        return cls(law, side, nodes, nodes, None)

    def of_smooth_values(self) -> JumpIntegral:
        """Every point takes the same jump sizes."""
        law, side, nodes = self.law, self.side, self.nodes
        sizes, chances = law.quadrature(2 * float(np.diff(nodes).min()), round(_ATOMS_A_NODE * nodes.size))
        weights = law.intensity * chances[None, ::side]
        matrix = operators.expectations(nodes, self.points, side * sizes[None, ::side], weights)
        return JumpIntegral(law.intensity, matrix, self.spread)

    def onto(self, targets: Floats, corridor: Interval, inside: bool) -> JumpIntegral:
        """Of values on a grid of targets, over the jumps that end inside a corridor or else outside it.

        It integrates cell by cell, since the values may be all but discontinuous.
        """
        blocks = [
            operators.expectations(targets, points, sizes, weights)
            for points, sizes, weights in self._atoms(targets, corridor, inside)
        ]
        return JumpIntegral(self.law.intensity, np.hstack(blocks), self.spread)

    def beyond(self, corridor: Interval, values: Callable[[Floats], Floats], breaks: Floats) -> Floats:
        """By node, the integral of a function over the jumps that end outside a corridor."""
        integral = np.concatenate(
            [
                np.sum(weights * values((points[:, None] + sizes).ravel()).reshape(sizes.shape), axis=1)
                for points, sizes, weights in self._atoms(breaks, corridor, inside=False)
            ]
        )
        return integral if self.spread is None else integral @ self.spread

    def _atoms(
        self, cuts: Floats, corridor: Interval, inside: bool
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For a block of points at a time: the points, and the sizes and weights of the jumps from each."""
        (low, high), side = corridor, self.side
        cuts = np.append(cuts, corridor)
        block = max(_CUTS_AT_ONCE // cuts.size, 1)
        for first in range(0, self.points.size, block):
            points = self.points[first : first + block]
            sizes, chances = self.law.quadrature_between(side * (cuts - points[:, None]))
            sizes, chances = side * sizes[:, ::side], chances[:, ::side]
            ends = points[:, None] + sizes
            counted = ((low < ends) & (ends < high)) == inside
            yield points, sizes, self.law.intensity * chances * counted
