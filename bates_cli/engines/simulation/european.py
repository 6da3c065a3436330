"""A European's payoff on a block: plain, or conditioned with control variates."""

from collections.abc import Iterator

import numpy as np

from bates_cli.config.methods import SimulationSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.simulation import kernels
from bates_cli.engines.simulation.moments import Sample
from bates_cli.engines.simulation.paths import Snapshot, spots
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import TINY, Floats

# Set by hand: a control that is rarely other than 0, or has heavy tails, spoils the standard error.
_FEWEST_JUMPS = 1000  # expected in the whole sample, for the controls that are functions of them
_LARGEST_FOURTH_MOMENT = 20  # of e^jumps over its mean, for that to be a control

_SMALLEST_STD = 1e-100  # Black's formula divides by it


def payoff(options: OptionSet, option: int, growth: Floats, owed: Floats | float) -> Floats:
    return options.payoff.value(spots(options.spots[option], growth, owed), options.strikes[option])


def samples(
    market: Market, options: OptionSet, end: Snapshot, settings: SimulationSettings
) -> Iterator[Sample]:
    if settings.variance_reduction:
        return _conditioned(market, options, end, settings.paths)
    return (
        Sample(end.discount * payoff(options, i, end.growth, end.owed_after), []) for i in range(len(options))
    )


def _conditioned(market: Market, options: OptionSet, end: Snapshot, paths: int) -> Iterator[Sample]:
    """Black's formula given the factors' paths and the jumps. No control draws on the model's transform."""
    variance = end.state[kernels.GAUSSIAN]
    log_mean = end.log_mean + end.jumps
    controls = _controls(market, end, paths)
    if settled := end.settled:  # dividends fix the normal up to the last of them
        variance = variance - settled.variance
        log_mean = log_mean + settled.draw
        controls += [settled.draw, settled.draw**2 - settled.variance]
    std = np.sqrt(variance) + _SMALLEST_STD
    log_forward = log_mean + std**2 / 2
    for today, strike in zip(options.spots, options.strikes, strict=True):
        spot = np.maximum(today - end.owed_after, TINY)
        x = np.log(spot / strike) + log_forward
        yield Sample(end.discount * strike * options.payoff.black(x, std), controls)


def _controls(market: Market, end: Snapshot, paths: int) -> list[Floats]:
    """The factors' noises, functions of the jumps, and their products: each has mean zero in the scheme."""
    variance_noise = end.state[kernels.VARIANCE_NOISE]
    noises = [variance_noise, end.state[kernels.FACTOR_NOISE]]
    jumps = market.jumps
    if jumps.intensity * end.time * paths < _FEWEST_JUMPS:
        return noises
    # A wave as long as the return's spread follows the payoff's curvature, and is bounded.
    spread = np.sqrt(market.diffusion_std(end.time) ** 2 - 2 * end.time * jumps.exponent(np.array(1j)).real)
    wave_mean, growth_mean = np.exp(end.time * jumps.intensity * jumps.growth(np.array([1j / spread, 1])))
    sine = np.sin(end.jumps / spread) - wave_mean.imag
    cosine = np.cos(end.jumps / spread) - wave_mean.real
    _, highest_moment = jumps.strip
    if highest_moment > 4 and np.exp(end.time * jumps.exponent(np.array(4.0))) < _LARGEST_FOURTH_MOMENT:
        growth = np.exp(end.jumps) - growth_mean.real
        return [*noises, growth, sine, cosine, variance_noise * growth]
    return [*noises, sine, cosine, variance_noise * sine]
