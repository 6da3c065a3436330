"""Values on a grid for a function that may jump or bend between its nodes.

Sampling such a function would cost the price an error of first order. So each node gets the function's
integral against that node's interpolating polynomials, which keeps its mass and low moments. The integrals
are taken over the nodes' index, in which the grid is even.
"""

import numpy as np

from bates_cli.engines.spectral import stencils
from bates_cli.numerics.arrays import Floats, gauss_panels, lagrange_weights

_POINTS = stencils.READ_OFF
_HALF = _POINTS // 2
_PANELS = 2  # in a cell; a kink that is not among the breaks then errs a fiftieth as much as when sampled


class Projection:
    """It needs the function at `points`. The nodes at each end, which lack neighbours, are sampled."""

    def __init__(self, nodes: Floats, breaks: Floats) -> None:
        """`breaks` are where the function is known not to be smooth."""
        self._size, indices = nodes.size, np.arange(nodes.size, dtype=float)
        inner = breaks[(nodes[0] < breaks) & (breaks < nodes[-1])]
        cuts = np.clip(stencils.read(nodes, indices[None], inner, 0)[0], 0, indices[-1])
        positions, weights = gauss_panels(np.union1d(np.arange(_PANELS * indices[-1] + 1) / _PANELS, cuts))
        cells = np.minimum(positions.astype(np.intp), nodes.size - 2)
        self._cell_starts = cells.searchsorted(np.arange(nodes.size - 1))
        self._weights = lagrange_weights(positions - cells + (_HALF - 1), _POINTS).T * weights
        self.points = np.concatenate(
            (nodes[:_HALF], stencils.read(indices, nodes[None], positions, 0)[0], nodes[-_HALF:])
        )

    def __call__(self, samples: Floats) -> Floats:
        """From rows of values at the points."""
        rows, inner = np.zeros((len(samples), self._size)), self._size - 2 * _HALF
        for k, weights in enumerate(self._weights):
            by_cell = np.add.reduceat(samples[:, _HALF:-_HALF] * weights, self._cell_starts, axis=1)
            first = _POINTS - 1 - k  # the cell whose k-th node is the lowest inner one
            rows[:, _HALF:-_HALF] += by_cell[:, first : first + inner]
        rows[:, :_HALF], rows[:, -_HALF:] = samples[:, :_HALF], samples[:, -_HALF:]
        return rows
