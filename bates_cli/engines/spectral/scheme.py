"""Backward induction on a mesh: Fourier in the log-spot, banded differences in the factors.

For each z = tilt + iu, the value's transform obeys ∂τ U = A U between two exercise dates, with

    A = ½σ²v ∂vv + (κ(θ − v) + zρσv) ∂v + ½z(z − 1)v + z(r − q) − r + the jumps' exponent.

Under Hull-White, the rate factor's operator is split off. An American is exercised at every step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.schedule import Event
from bates_cli.engines.grids import Resampler
from bates_cli.engines.spectral import stencils, stepping
from bates_cli.engines.spectral.fourier import Spectra, spectra
from bates_cli.engines.spectral.mesh import Mesh
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

_STENCIL = 6
_REPORTED_POINTS = 2**21

Watcher = Callable[[float, float, Floats, Callable[[float], Floats]], None]
"""Sees each exercise time, the step that led to it, the payoff, and the value of holding on by variance."""


_Operation = Callable[[float, float], None]
"""Changes the state, given the time and the step that led to it."""


@dataclass(frozen=True)
class _Conditions:
    """The operations that step conditions are made of."""

    nodes: Floats
    spectra: Spectra
    watch: Callable[[float, float, Floats], None] | None

    def resampling(self, moneyness: Floats, factors: Floats) -> _Operation:
        resampler = Resampler(self.nodes, moneyness, factors, _STENCIL)

        def resample(_time: float, _h: float) -> None:
            self.spectra.to_grid()
            self.spectra.load(resampler(self.spectra.values()))

        return resample

    def flooring(self, floor: Floats) -> _Operation:
        for_both_rows = floor.repeat(2)

        def raise_to_floor(time: float, h: float) -> None:
            self.spectra.to_grid()
            if self.watch and h:
                self.watch(time, h, floor)
            self.spectra.exercise(for_both_rows)

        return raise_to_floor


def solve(
    market: Market,
    options: OptionSet,
    mesh: Mesh,
    multiples: Sequence[int],
    progress: Callable[[float], None],
    watch: Watcher | None = None,
) -> Floats:
    """Today's value of holding on, per unit, with each multiple of the mesh's steps; the last is the largest.

    The axes are the multiple, the value or its derivative in v0, and the log-spot.
    """
    factors, variances, size = mesh.shape
    grid = spectra(factors * variances, size)
    state, v = grid.state, mesh.variances
    z = options.payoff.tilt + 1j * grid.frequencies(mesh.dy)
    symbols = np.array([z, z * (z - 1) / 2, market.jumps.exponent(z)])
    along_variance, along_rate = _operators(market, options, mesh, v)
    todays_rate = factors // 2 * variances  # its first row
    integrals = _integrals(market, mesh, mesh.times(options, multiples[-1]))
    # An American's extrapolation removes a first-order splitting error too; the rest need Strang's.
    before = 0.0 if options.exercise.continuous else 0.5

    def held(variance: float) -> Floats:
        return grid.blend(*_read_off(v, variance, todays_rate))[0]

    conditions = _Conditions(mesh.nodes, grid, watch and (lambda time, h, floor: watch(time, h, floor, held)))
    between_events = options.between_events(conditions)

    state.fill(0)
    grid.to_grid()
    grid.exercise(options.payoff.continued(mesh.nodes).repeat(2))
    for operation in options.at_event(options.events[-1], conditions):
        operation(options.maturity, 0.0)
    dated = _dated_steps(options, mesh)
    terminal, today = state[0].copy(), []
    total, between_reports = len(integrals) - 1, 1 + _REPORTED_POINTS // mesh.points
    at_v0 = _read_off(v, market.heston.v0, todays_rate)
    for multiple in multiples:
        state[:] = terminal
        ends, events = integrals[:: multiples[-1] // multiple], {multiple * n: event for n, event in dated}
        for n, (later, now) in enumerate(pairwise(ends), 1):
            time, h, rate, carry = now[0], later[0] - now[0], later[1] - now[1], later[2] - now[2]
            if variances == 1:
                mean = np.array([(later[3] - now[3]) / (h or 1)])
                along_variance, along_rate = _operators(market, options, mesh, mean)
            stepping.step(state, grid.room, along_variance, along_rate, symbols, before, h, rate, carry)
            if time > 0:
                for operation in options.at_event(events[n], conditions) if n in events else between_events:
                    operation(time, h)
            if not n % between_reports:
                progress(n / total)
        grid.to_grid()
        today.append(grid.blend(*at_v0))
    return np.array(today)


def _dated_steps(options: OptionSet, mesh: Mesh) -> list[tuple[int, Event]]:
    """Each event before maturity, with the number of the mesh's step that lands on it."""
    ends, stops = list(accumulate(mesh.steps)), np.array(mesh.stops)
    gaps = (options.maturity * (1 - 1e-12) - event.time for event in options.events[:-1])
    return [
        (ends[np.searchsorted(stops, gap)], event) for gap, event in zip(gaps, options.events, strict=False)
    ]


def _integrals(market: Market, mesh: Mesh, times: Floats) -> list[list[float]]:
    """A row for each time: itself, ∫φ, ∫(φ − q), and ∫V where that is deterministic."""
    rate = market.rates.integral(times)
    if market.stochastic_rates:
        rate = rate + market.hull_white.integral_variance(times) / 2
    variance = times if mesh.variance[2] else market.heston.integrated_mean(times)
    return np.array([times, rate, rate - market.yields.integral(times), variance]).T.tolist()


def _read_off(nodes: Floats, variance: float, row: int) -> tuple[int, Floats]:
    """Where the nodes start at this row: the first row to read, and weights for the value and slope."""
    first = max(min(int(np.abs(nodes - variance).argmin()) - 2, nodes.size - stencils.BAND), 0)
    return row + first, stencils.stencil(nodes[first : first + stencils.BAND], variance)[:2]


def _operators(market: Market, options: OptionSet, mesh: Mesh, v: Floats) -> tuple[Floats, Floats]:
    """The bands that `stepping.step` takes, along the variance and along the rate factor.

    The rate's operator takes the share ρ₂² of the variance, without which it would not be elliptic.
    """
    heston, hull_white = market.heston, market.hull_white
    coupling = heston.rho * heston.sigma * v
    drift, own = heston.drift(v) + options.payoff.tilt * coupling, (1 - hull_white.rho**2) * v
    along_variance = stencils.differences(v, drift, heston.sigma**2 * v, coupling, own)[None]
    if not mesh.rate[1]:
        return along_variance, along_variance
    x = mesh.factors
    ones = np.ones(x.size)
    along_rate = np.array(
        [
            stencils.differences(
                x, options.payoff.tilt * link - hull_white.kappa * x, ones, link * ones, link**2 * ones
            )
            for link in hull_white.rho * np.sqrt(np.maximum(v, 0))
        ]
    )
    along_rate[..., 0, 2] += (options.payoff.tilt - 1) * hull_white.sigma * x
    along_rate[..., 1, 2] += hull_white.sigma * x
    return along_variance.repeat(x.size, axis=0), along_rate
