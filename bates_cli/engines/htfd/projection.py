"""Values on the grid for a function that jumps between its nodes.

Sampling it would move each jump by up to half a cell, an error of first order that varies with the spacing.
So a node near a jump gets the function's integral against that node's cubic interpolating polynomials. That
keeps the mass and three more moments. Where the function is smooth, it is the sample to fourth order.
"""

import numpy as np

from bates_cli.engines.htfd.grid import Grid
from bates_cli.numerics.arrays import Floats, gauss_panels, lagrange_weights

_STENCIL = 4
_REACH = _STENCIL // 2  # in cells, of a node's polynomials to each side


class Projection:
    """It needs the function at `points`, which begin with the grid's nodes."""

    def __init__(self, grid: Grid, breaks: Floats) -> None:
        """`breaks` are where the function may jump or bend. At the grid's ends, it is sampled anyway."""
        positions = breaks / grid.dy - grid.first
        positions = positions[(positions > _STENCIL) & (positions < grid.size - 1 - _STENCIL)]
        self._size = grid.size
        self._near = np.unique(positions.astype(np.intp)[:, None] + np.arange(1 - _REACH, 1 + _REACH))
        edges = np.unique(self._near[:, None] + np.arange(-_REACH, _REACH + 1))
        points, weights = gauss_panels(np.union1d(edges, positions))

        cells = points.astype(np.intp)
        polynomials = lagrange_weights(points - cells + (_REACH - 1), _STENCIL) * weights[:, None]
        stencils = cells[:, None] + np.arange(1 - _REACH, 1 + _REACH)
        self._weights = np.sum(polynomials[..., None] * (stencils[..., None] == self._near), axis=1)
        self.points = np.concatenate((grid.nodes, (grid.first + points) * grid.dy))

    def __call__(self, samples: Floats) -> Floats:
        """From rows of values at the points, which it overwrites."""
        rows = samples[:, : self._size]
        rows[:, self._near] = samples[:, self._size :] @ self._weights
        return rows
