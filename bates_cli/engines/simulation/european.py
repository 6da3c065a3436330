"""A European's payoff on a block: plain, or conditioned with control variates."""

from collections.abc import Iterator

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.engines.simulation import kernels
from bates_cli.engines.simulation.moments import Sample
from bates_cli.engines.simulation.paths import Snapshot, spots
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

_FEWEST_JUMPS = 1000  # expected in the whole sample, for the controls that are functions of them


def payoff(options: OptionSet, option: int, growth: Floats, owed: Floats | float) -> Floats:
    return options.payoff.value(spots(options.spots[option], growth, owed), options.strikes[option])


def plain(options: OptionSet, end: Snapshot) -> Iterator[Sample]:
    return ((end.discount * payoff(options, i, end.growth, end.owed[1]), []) for i in range(len(options)))


def conditioned(market: Market, options: OptionSet, end: Snapshot, paths: int) -> Iterator[Sample]:
    """Black's formula given the factors' paths and the jumps. No control draws on the model's transform."""
    drawn, spent = end.settled or (0.0, 0.0)  # dividends fix the normal up to the last of them
    std = np.sqrt(end.state[kernels.GAUSSIAN] - spent) + 1e-100
    log_forward = end.log_mean + end.jumps + drawn + std**2 / 2
    controls = _controls(market, end, paths)
    if end.settled:
        controls += [end.settled[0], end.settled[0] ** 2 - spent]
    for today, strike in zip(options.spots, options.strikes, strict=True):
        spot = np.maximum(today - end.owed[1], 1e-300)
        yield (
            end.discount * strike * options.payoff.black(np.log(spot / strike) + log_forward, std),
            controls,
        )


def _controls(market: Market, end: Snapshot, paths: int) -> list[Floats]:
    """The factors' noises, functions of the jumps, and their products: each has mean zero in the scheme."""
    noises = [end.state[kernels.VARIANCE_NOISE], end.state[kernels.FACTOR_NOISE]]
    jumps = market.jumps
    if jumps.intensity * end.time * paths < _FEWEST_JUMPS:
        return noises
    # A wave as long as the return's spread follows the payoff's curvature, and is bounded.
    spread = np.sqrt(market.diffusion_std(end.time) ** 2 - 2 * end.time * jumps.exponent(np.array(1j)).real)
    means = np.exp(end.time * jumps.intensity * jumps.growth(np.array([1j / spread, 1])))
    waves = [np.sin(end.jumps / spread) - means[0].imag, np.cos(end.jumps / spread) - means[0].real]
    if (
        np.exp(end.time * jumps.exponent(np.array(4.0))) < 20 and jumps.strip[1] > 4
    ):  # e^jumps has light tails
        waves.insert(0, np.exp(end.jumps) - means[1].real)
    return [*noises, *waves, noises[0] * waves[0]]
