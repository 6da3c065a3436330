"""The graded grid in the log-spot, with the differences and the jump integral on it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bates_cli.contracts.barriers import Interval
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.differences import operators
from bates_cli.engines.spectral.differences.alignment import aligned_nodes
from bates_cli.engines.spectral.differences.crowds import Crowd, crowds_for, density_integral, sharpened
from bates_cli.engines.spectral.differences.jump_integral import JumpIntegral, Jumps
from bates_cli.engines.spectral.mesh import NARROWING, SPACING_RATIO, Axis, Domain, Mesh
from bates_cli.models.jumps import JumpLaw
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats, Ints

_LEAST_SPAN = 16.0  # with fewer nodes, errors of second and fourth order can cancel in the change


@dataclass(frozen=True, eq=False)
class SpotGrid:
    """Its coordinate is y = `side` × ln(S/K), which falls into the money. A vanilla's strike is a node."""

    side: int
    nodes: Floats
    bands: Floats
    """See `operators.spot_bands`."""
    corridor: Interval
    """In y. The grid stops at each end that is finite, and there the values are given."""
    jumps: Jumps | None
    smooth: bool
    """Whether the values have kinks at worst."""

    @cached_property
    def integral(self) -> JumpIntegral | None:
        """Over the jumps that stay in the corridor."""
        if not self.jumps:
            return None
        if self.smooth:
            return self.jumps.of_smooth_values()
        return self.jumps.onto(self.nodes, self.corridor, inside=True)

    @cached_property
    def moneyness(self) -> Floats:
        """In increasing order, which is that of the nodes or its reverse."""
        return self.side * self.nodes[:: self.side]

    @cached_property
    def absorbing(self) -> Ints:
        """The indices of the nodes at the corridor's ends."""
        return np.array([0, self.nodes.size - 1], dtype=np.intp)[np.isfinite(self.corridor)]

    @classmethod
    def of(cls, market: Market, options: OptionSet, domain: Domain, mesh: Mesh) -> "SpotGrid":
        side = -options.payoff.sign
        widening, reach = (SPACING_RATIO, NARROWING) if Axis.SPOT in mesh.coarse else (1.0, 1.0)
        low, high = _ends(options, domain, reach)
        absorbing = [side * end for end in options.corridor() if side * end in (low, high)]
        corridor = low if low in absorbing else -np.inf, high if high in absorbing else np.inf
        crowds = crowds_for(market, options, domain, mesh.edge)
        if options.exotic:
            corners = absorbing if domain.variance else []
            nominal = max(_length(crowds, options, domain), _LEAST_SPAN) / mesh.spot
            spacing = widening * _length(sharpened(crowds, corners, nominal), options, domain) / mesh.spot
            crowds, levels = sharpened(crowds, corners, widening * nominal), side * np.array(options.levels())
            nodes = aligned_nodes(crowds, low, high, spacing, absorbing, levels.tolist())
        else:
            spacing = widening * (_length(crowds, options, domain) / mesh.spot)
            nodes = operators.graded_nodes(np.array(crowds), low, high, spacing)

        law, allowed = market.jumps.tilted(options.payoff.tilt), domain.mass / options.maturity
        if options.exotic:
            # Seen through the law's density, a step is a kink with a slope of one over the law's width.
            allowed *= law.smoothness
        jumps = Jumps.of(law, side, nodes, allowed) if law.intensity else None
        return cls(side, nodes, operators.spot_bands(nodes), corridor, jumps, smooth=not options.exotic)

    def with_law(self, law: JumpLaw) -> "SpotGrid":
        """For a law near its own, already tilted. The jump integral is taken at the same points."""
        return replace(self, jumps=replace(self.jumps, law=law) if self.jumps and law.intensity else None)


def grid_span(market: Market, options: OptionSet, domain: Domain) -> float:
    """The grid's length in the coordinate in which nodes are even, before a boundary is known."""
    return max(_length(crowds_for(market, options, domain, None), options, domain), _LEAST_SPAN)


def spans_boundary(market: Market, options: OptionSet, domain: Domain) -> bool:
    """Whether the options probably lie on both sides of today's exercise boundary."""
    distance, (lowest, highest) = options.distance_to_exercise(market), domain.moneyness
    return options.has_exercise_boundary and distance < -domain.scale < distance + highest - lowest


def _ends(options: OptionSet, domain: Domain, share: float) -> list[float]:
    (low, high), (floor, ceiling) = domain.ends(share), options.corridor()
    # The digital that a knock-in becomes may be in the money over the whole domain, and still needs a grid.
    ends = max(min(low, ceiling - domain.scale), floor), min(max(high, floor + domain.scale), ceiling)
    return sorted(-options.payoff.sign * end for end in ends)


def _length(crowds: list[Crowd], options: OptionSet, domain: Domain) -> float:
    low, high = density_integral(crowds, np.array(_ends(options, domain, 1.0))).tolist()
    return high - low
