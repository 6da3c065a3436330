"""An American's Greeks next to today's exercise boundary.

The value meets the payoff with the same slope, but gamma jumps there. So no stencil may cross the boundary:
each Greek is fitted on the nodes just outside it, and continued inwards.
"""

import numpy as np
from numpy.polynomial import polynomial

from bates_cli.numerics.arrays import Floats

_SKIPPED = 3  # nodes outside the region whose stencils reach into it
_FITTED = 7
_CONTINUED = 6  # nodes inside the region: enough for a read-off next to the boundary
_DEGREE = 2


def paste(nodes: Floats, greeks: Floats, payoff_slopes: Floats, last_inside: int, outwards: int) -> float:
    """Continue the rows over one end of the exercise region, in place, and return where that end lies.

    The leading row is the slope, which meets `payoff_slopes` at the boundary. `outwards` is 1 or −1.
    """
    near = float(nodes[last_inside])
    fitted = last_inside + outwards * (_SKIPPED + 1 + np.arange(_FITTED))
    if not 0 <= fitted[-1] < nodes.size:
        return near
    cell = float(nodes[last_inside + outwards]) - near
    gaps = greeks[:, fitted].copy()
    gaps[0] -= payoff_slopes[fitted]
    fits = polynomial.polyfit((nodes[fitted] - near) / cell, gaps.T, _DEGREE)
    patched = last_inside + outwards * np.arange(-_CONTINUED, _SKIPPED + 1)
    patched = patched[(patched >= 0) & (patched < nodes.size)]
    greeks[:, patched] = polynomial.polyval((nodes[patched] - near) / cell, fits)
    greeks[0, patched] += payoff_slopes[patched]
    level, slope, _ = fits[:, 0]
    return near + cell * float(np.clip(-level / slope, -1.5, 1.5)) if slope else near
