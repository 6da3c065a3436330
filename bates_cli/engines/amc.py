"""Alfonsi Monte Carlo: his third-order step for V, and the exact Gaussian law of X and its integral."""

from dataclasses import dataclass, replace

import numpy as np

from bates_cli.config.methods import SimulationSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.schedule import Event
from bates_cli.engines import simulation
from bates_cli.engines.simulation import kernels
from bates_cli.engines.simulation.paths import Mover, Scheme, random_bits
from bates_cli.errors import InputError
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats, decay_integral
from bates_cli.result import Estimate
from bates_cli.runtime import Runtime

_LARGEST_REVERSION = 100  # κh: the step works with e^{κh}


@dataclass(frozen=True)
class AlfonsiMonteCarlo:
    market: Market
    options: OptionSet
    settings: SimulationSettings

    def __post_init__(self) -> None:
        simulation.check_size(self.options)
        steps, kappa = self.settings.steps, self.market.heston.kappa
        reversion = kappa * self.options.maturity
        if steps and reversion > _LARGEST_REVERSION * steps:
            raise InputError(
                f"method.steps = {steps}: too few for model.variance.kappa = {kappa:g}; "
                f"raise steps to about {reversion:.0f}"
            )

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        market, options, settings = self.market, self.options, self.settings
        wanted = max(100, 10 * options.maturity * max(market.heston.kappa, 3))
        steps = settings.steps or simulation.default_steps(options, settings, wanted)
        return simulation.price(AlfonsiScheme, market, options, settings, steps, runtime, greeks)


class AlfonsiScheme(Scheme):
    def __init__(self, market: Market, events: list[Event], steps: int) -> None:
        super().__init__(market, events, steps)
        heston, factor, h = market.heston, replace(market.hull_white, sigma=1.0), self.lengths
        sigma = heston.sigma if heston.stochastic else 0.0
        self._model = (heston.kappa, heston.theta, sigma, *market.noise_shares(), factor.rho)
        # Over a step, X and ∫X are jointly normal with covariance B²/2.
        x_by_first = np.sqrt(decay_integral(2 * factor.kappa, h))
        sum_by_first = factor.duration(h) ** 2 / 2 / x_by_first
        sum_by_second = np.sqrt(np.maximum(factor.integral_variance(h) - sum_by_first**2, 0))
        rate = np.exp(-factor.kappa * h), factor.duration(h), x_by_first, sum_by_first, sum_by_second
        self._parts = np.column_stack((h, *rate))

    def start(self, state: Floats) -> Mover:
        size = state.shape[1]

        def move(parts: slice, random: np.random.Generator) -> None:
            steps = parts.stop - parts.start
            normals = random.standard_normal((steps, 2 * self.market.stochastic_rates, size))
            bits = random_bits(random, steps, 2, size)
            kernels.alfonsi_steps(state, bits, normals, self._parts[parts], self._model)

        return move

    def convexity(self) -> Floats:
        return self.market.hull_white.integral_variance(np.cumsum(self.lengths)) / 2
