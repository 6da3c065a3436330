"""Backward induction on a mesh: Fourier in the log-spot, banded differences in the factors.

For each z = tilt + iu, the value's transform obeys ∂τ U = A U between two exercise dates, with

    A = ½σ²v ∂vv + (κ(θ − v) + zρσv) ∂v + ½z(z − 1)v + z(r − q) − r + the jumps' exponent.

Under Hull-White, the rate factor's operator is split off. An American is exercised at every step.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from bates_cli.dynamics.arrays import Floats
from bates_cli.dynamics.chain import Chain
from bates_cli.dynamics.market import Market
from bates_cli.dynamics.schedule import Event
from bates_cli.engines.grids import Drop
from bates_cli.engines.spectral import kernels
from bates_cli.engines.spectral.fourier import spectra
from bates_cli.engines.spectral.mesh import Mesh

_STENCIL = 6
_REPORTED_POINTS = 2**21

Watcher = Callable[[float, float, Floats], None]
"""Sees each exercise time, the step that led to it, and the lead of holding on by variance and log-spot."""


def solve(
    market: Market,
    chain: Chain,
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
    state, v = grid.state.view(float), mesh.variances
    z = chain.call + 1j * grid.frequencies(mesh.dy)
    symbols = np.array([z, z * (z - 1) / 2, market.jumps.exponent(z)])
    payoff = chain.signed_payoff(mesh.nodes)
    along_variance, along_rate = _operators(market, chain, mesh, v)
    at_todays_rate = grid.state[factors // 2 * variances :][:variances]
    integrals = _integrals(market, mesh, mesh.times(chain, multiples[-1]))
    # An American's extrapolation removes a first-order splitting error too; the rest need Strang's.
    before = 0.0 if chain.american else 0.5

    def cross(event: Event | None, time: float, h: float) -> None:
        """Go back over a step's end: its dividend, and then its exercise."""
        due = payoff
        if event and event.dividend:
            drop = Drop(chain, event.dividend, mesh.nodes, _STENCIL)
            grid.load(drop.before(grid.values(grid.state)))
            due = drop.payoff
        if event.exercise if event else chain.american:
            if watch and h:
                watch(time, h, grid.values(at_todays_rate) - due)
            grid.exercise(due)

    state[:] = 0
    grid.exercise(payoff)
    if chain.events[-1].dividend:
        cross(chain.events[-1], chain.maturity, 0.0)
    dated = _dated_steps(chain, mesh)
    terminal, today = state[0].copy(), []
    total, between_reports = len(integrals) - 1, 1 + _REPORTED_POINTS // mesh.points
    near_v0, at_v0 = read_off(v, market.heston.v0)
    for multiple in multiples:
        state[:] = terminal
        ends, events = integrals[:: multiples[-1] // multiple], {multiple * n: event for n, event in dated}
        steps = zip(ends[1:, 0].tolist(), (ends[:-1] - ends[1:]).tolist(), strict=True)
        for n, (time, (h, rate, carry, variance)) in enumerate(steps, 1):
            if variances == 1:
                along_variance, along_rate = _operators(market, chain, mesh, np.array([variance / (h or 1)]))
            if factors > 1 and before:
                kernels.advance(state, along_rate, 1, variances, symbols, before * h, 0.0, 0.0, 0.0)
            kernels.advance(state, along_variance, variances, 1, symbols, h, -rate, carry, h)
            if factors > 1:
                kernels.advance(state, along_rate, 1, variances, symbols, (1 - before) * h, 0.0, 0.0, 0.0)
            if time > 0:
                cross(events.get(n), time, h)
            if not n % between_reports:
                progress(n / total)
        today.append(at_v0 @ at_todays_rate[near_v0].view(float))
    return grid.values(np.array(today).view(complex))


def _dated_steps(chain: Chain, mesh: Mesh) -> list[tuple[int, Event]]:
    """Each event before maturity, with the number of the mesh's step that lands on it."""
    ends, stops = list(accumulate(mesh.steps)), np.array(mesh.stops)
    gaps = (chain.maturity * (1 - 1e-12) - event.time for event in chain.events[:-1])
    return [
        (ends[np.searchsorted(stops, gap)], event) for gap, event in zip(gaps, chain.events, strict=False)
    ]


def _integrals(market: Market, mesh: Mesh, times: Floats) -> Floats:
    """A row for each time: itself, ∫φ, ∫(φ − q), and ∫V where that is deterministic."""
    rate = market.rates.integral(times)
    if market.stochastic_rates:
        rate = rate + market.hull_white.integral_variance(times) / 2
    variance = times if mesh.variance[2] else market.heston.integrated_mean(times)
    return np.array([times, rate, rate - market.yields.integral(times), variance]).T


def read_off(nodes: Floats, v0: float) -> tuple[slice, Floats]:
    """The nodes next to v0, and their weights in the value there and in its derivative."""
    first = max(min(int(np.abs(nodes - v0).argmin()) - 2, nodes.size - kernels.BAND), 0)
    near = slice(first, first + kernels.BAND)
    return near, kernels.stencil(nodes[near], v0)[:2]


def _operators(market: Market, chain: Chain, mesh: Mesh, v: Floats) -> tuple[Floats, Floats]:
    """The bands that `kernels.advance` takes, along the variance and along the rate factor.

    The rate's operator takes the share ρ₂² of the variance, without which it would not be elliptic.
    """
    heston, hull_white, x = market.heston, market.hull_white, mesh.factors
    along_variance = np.zeros((x.size, v.size, 3, kernels.BAND))
    along_variance[..., 2, 2] = (1 - hull_white.rho**2) * v
    if v.size > 1:
        coupling = heston.rho * heston.sigma * v
        bands = kernels.differences(v, heston.drift(v) + chain.call * coupling, heston.sigma**2 * v)
        along_variance[..., 0, :], along_variance[..., 1, :] = bands[:, 0], coupling[:, None] * bands[:, 1]
    if x.size == 1:
        return along_variance, along_variance
    along_rate = np.zeros((v.size, x.size, 3, kernels.BAND))
    along_rate[..., 2, 2] = hull_white.rho**2 * v[:, None]
    for line, coupling in zip(along_rate, hull_white.rho * np.sqrt(np.maximum(v, 0)), strict=True):
        bands = kernels.differences(x, chain.call * coupling - hull_white.kappa * x, np.ones(x.size))
        line[:, 0], line[:, 1] = bands[:, 0], coupling * bands[:, 1]
    along_rate[..., 0, 2] += (chain.call - 1) * hull_white.sigma * x
    along_rate[..., 1, 2] += hull_white.sigma * x
    return along_variance, along_rate
