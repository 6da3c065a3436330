"""The graded grid in the log-spot, with the differences and the jump integral on it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.differences import operators
from bates_cli.engines.spectral.mesh import NARROWING, SPACING_RATIO, Axis, Domain, Mesh
from bates_cli.models.jumps import JumpLaw
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

# The nodes crowd round the strike, along the path of the exercise boundary, and at today's boundary if an
# option is next to it. These figures gave the least error on chains under the fitted models.
_STRIKE_WIDTH = 0.35  # of the return's scale
_DRIFT_WIDTH = 0.3  # of the distance that the drift carries the payoff's kink
_PATH_WIDTH = 0.25  # of the distance that the boundary travels
_PATH_LAG = 0.35  # the share of that distance by which the crowd's centre trails today's boundary
_GUESSED_TRAVEL = 1.5  # times the return's scale, until a solve has found the boundary
_TODAYS_WEIGHT = 0.5  # a boundary's place at one time matters less than its whole path
_NEAREST = 0.005  # of that distance: the narrowest crowd, for one option. A chain's many options widen it
# Interpolating the jump integral from points h apart errs by about 6e-3 λT σ (h/σ)⁶, for a law of width σ.
_SAMPLING_ERROR, _WIDEST_SAMPLING = 6e-3, 0.4
_WORTH_SAMPLING = 0.4  # of the nodes: sampling takes two products with a matrix in place of one
_ATOMS_A_NODE = 2.0  # how many jump sizes the integral may take, for each node of the grid


class _Crowd(NamedTuple):
    """Adds weight / √(width² + (y − centre)²) to the density of nodes."""

    centre: float
    width: float
    weight: float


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


@dataclass(frozen=True, eq=False)
class SpotGrid:
    """Its coordinate is y = `side` × ln(S/K), which falls into the money. The strike is a node."""

    side: int
    nodes: Floats
    bands: Floats
    """See `operators.spot_bands`."""
    jumps: JumpIntegral | None

    @cached_property
    def moneyness(self) -> Floats:
        """In increasing order, which is that of the nodes or its reverse."""
        return self.side * self.nodes[:: self.side]

    @classmethod
    def of(cls, market: Market, options: OptionSet, domain: Domain, mesh: Mesh) -> "SpotGrid":
        side = -options.payoff.sign
        crowds = _crowds(market, options, domain, mesh.edge)

        spacing, reach = _length(crowds, *_ends(options, domain, 1.0)) / mesh.spot, 1.0
        if Axis.SPOT in mesh.coarse:
            spacing, reach = SPACING_RATIO * spacing, NARROWING
        low, high = _ends(options, domain, reach)
        nodes = operators.graded_nodes(np.array(crowds), low, high, spacing)

        law, allowed = market.jumps.tilted(options.payoff.tilt), domain.mass / options.maturity
        jumps = _jumps(law, side, nodes, allowed) if law.intensity else None
        return cls(side, nodes, operators.spot_bands(nodes), jumps)


def grid_span(market: Market, options: OptionSet, domain: Domain) -> float:
    """The domain's length in the coordinate in which nodes are even, before a boundary is known."""
    ends = _ends(options, domain, 1.0)
    return _length(_crowds(market, options, domain, None), *ends)


def _ends(options: OptionSet, domain: Domain, share: float) -> list[float]:
    return sorted(-options.payoff.sign * end for end in domain.ends(share))


def _jumps(law: JumpLaw, side: int, nodes: Floats, error_a_year: float) -> JumpIntegral:
    """The integral is as smooth as the law's density, so where nodes crowd it is taken at few of them."""
    finest, width = float((nodes[1:] - nodes[:-1]).min()), law.smoothness
    sizes, chances = law.quadrature(2 * finest, round(_ATOMS_A_NODE * nodes.size))
    sampled = nodes
    if width:
        share = (error_a_year / (_SAMPLING_ERROR * law.intensity * width)) ** (1 / operators.POINTS)
        sampled = operators.thinned(nodes, width * min(share, _WIDEST_SAMPLING))
    if sampled.size > _WORTH_SAMPLING * nodes.size or sampled.size < operators.POINTS:
        sampled = nodes
    matrix = operators.expectations(nodes, sampled, side * sizes[::side], law.intensity * chances[::side])
    spread = None if sampled is nodes else operators.expectations(sampled, nodes, np.zeros(1), np.ones(1))
    return JumpIntegral(law.intensity, matrix, spread)


def spans_boundary(market: Market, options: OptionSet, domain: Domain) -> bool:
    """Whether the options probably lie on both sides of today's exercise boundary."""
    distance, (lowest, highest) = options.distance_to_exercise(market), domain.moneyness
    return options.exercise.early and distance < -domain.scale < distance + highest - lowest


def _crowds(market: Market, options: OptionSet, domain: Domain, edge: float | None) -> list[_Crowd]:
    side, maturity = -options.payoff.sign, options.maturity
    scale = domain.scale
    rate, dividend = (float(curve.integral(maturity)) for curve in (market.rates, market.yields))
    drift = abs(rate - dividend) + options.dividend_share
    crowds = [_Crowd(0.0, max(_STRIKE_WIDTH * scale, _DRIFT_WIDTH * drift), 1.0)]
    if options.exercise.early:
        start = side * options.first_boundary(market)
        today = start - _GUESSED_TRAVEL * scale if edge is None else side * edge
        travelled = max(abs(today - start), scale / 20)
        crowds.append(_Crowd(today + _PATH_LAG * (start - today), _PATH_WIDTH * travelled, 1.0))
        has_second_boundary = rate < 0 and dividend < 0 and side * math.log(rate / dividend) < 0
        if has_second_boundary:
            crowds.append(_Crowd(side * math.log(rate / dividend), scale, _TODAYS_WEIGHT))
        if edge is not None:
            nearest = max(
                float(np.abs(options.moneyness - edge).min()), _NEAREST * travelled * math.sqrt(len(options))
            )
            if nearest < _PATH_WIDTH * travelled:
                crowds.append(_Crowd(today, nearest, _TODAYS_WEIGHT))
    return crowds


def _length(crowds: list[_Crowd], low: float, high: float) -> float:
    """The density of nodes, integrated."""
    return sum(
        c.weight * (math.asinh((high - c.centre) / c.width) - math.asinh((low - c.centre) / c.width))
        for c in crowds
    )
