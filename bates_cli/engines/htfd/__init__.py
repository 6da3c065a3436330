"""The hybrid tree/finite-difference method of Briani, Caramellino, Terenzi and Zanette."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bates_cli import limits
from bates_cli.config.methods import HtfdSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps
from bates_cli.engines.grids import on_each_grid
from bates_cli.engines.htfd.refine import TARGET, refine
from bates_cli.engines.htfd.runs import Runs
from bates_cli.engines.htfd.scheme import memory
from bates_cli.errors import InputError
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.result import Estimate
from bates_cli.runtime import Runtime

# A run with given steps warns when it is off by this share of the price, and more than dust.
_SUSPECT = 0.005
_DUST = 1e-7
_SCREENED_STEPS = 80


@dataclass(frozen=True)
class Htfd:
    market: Market
    options: OptionSet
    settings: HtfdSettings

    def __post_init__(self) -> None:
        """Refuse a grid or a tree past the limits, before either exists."""
        for _, part in self.options.by_grid():
            check_memory(Runs(self.market, part, self.settings))

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        return on_each_grid(
            self.options, runtime, lambda part, share: _price(self.market, part, self.settings, share, greeks)
        )


def check_memory(runs: Runs) -> None:
    market, settings = runs.market, runs.settings
    dy, steps = settings.dy or runs.default_dy, settings.steps or 100
    grid = runs.domain.grid(dy)
    width = min(steps, 6 * math.sqrt(steps))  # the nodes within six standard deviations
    factors = market.heston.stochastic + market.stochastic_rates
    needed = memory(width**factors, grid) + 64 * factors * width * steps
    if needed > limits.MEMORY:
        raise InputError(
            f"method.steps = {steps} with method.dy = {dy:g}: needs about {needed / 2**30:.1f} GB, "
            f"and the limit is {limits.MEMORY // 2**30} GB; lower steps or raise dy"
        )


def _price(
    market: Market, options: OptionSet, settings: HtfdSettings, runtime: Runtime, greeks: bool
) -> list[Estimate]:
    runs = Runs(market, options, settings)
    extrapolate = settings.steps is None if settings.extrapolate is None else settings.extrapolate
    if settings.steps is None:
        whole = Runs(market, options, settings.model_copy(update={"discount_threshold": None}))
        refined = refine(whole if settings.discount_threshold else runs, settings.dy, extrapolate, runtime)
        steps, dy, prices, errors = refined.steps, refined.dy, refined.prices, refined.errors
        if settings.discount_threshold:  # no refinement removes what the truncation costs
            prices = runs.prices(steps, dy, extrapolate, runtime)
            errors = errors + np.abs(prices - refined.prices)
        doubtful = ~(errors <= TARGET * options.strikes)
    else:
        steps, dy = settings.steps, settings.dy or runs.default_dy
        prices = runs.prices(steps, dy, extrapolate, runtime.between(0, 0.85))
        errors, doubtful = _audit(runs, steps, dy, extrapolate, prices, runtime.between(0.85, 1))

    lower, upper = options.bounds(market)
    slack = 0.05 * np.maximum(options.spots, options.strikes)
    broken = ~((lower - slack <= prices) & (prices <= upper + slack) & np.isfinite(errors))
    if extrapolate:
        prices = np.clip(prices, lower, upper)
    remedy = _remedy(runs, settings, steps, dy) if np.any(doubtful | broken) else ""
    used = {"steps": steps, "dy": dy, "extrapolate": extrapolate}
    used |= settings.model_dump(include={"interpolation", "discount_threshold"}, exclude_none=True)
    used |= settings.model_dump(include={"transform"}, exclude_defaults=True)
    details = {"grid_points": runs.domain.grid(dy).size, "nodes": sum(runs.tree(steps).sizes)}
    sensitivities: list[Any] = [None] * prices.size
    if greeks and not broken.all():
        sensitivities = bumps.named(runs.bumped(steps, dy, extrapolate, runtime), market, options, prices)
    return [
        Estimate(price=None, settings=used, error=f"the scheme broke down, and gave no valid price; {remedy}")
        if broken[i]
        else Estimate(
            price=float(prices[i]),
            error_estimate=float(errors[i]) if settings.steps is None else None,
            settings=used,
            details=details,
            greeks=sensitivities[i],
            warnings=(f"not converged: may be off by about {errors[i]:.2g}; {remedy}",)
            if doubtful[i]
            else (),
        )
        for i in range(len(prices))
    ]


def _audit(
    runs: Runs, steps: int, dy: float, extrapolate: bool, prices: Floats, runtime: Runtime
) -> tuple[Floats, NDArray[np.bool_]]:
    """The size of a given grid's error, and where it deserves a warning.

    The European on the same tree has an exact price, so its error shows any way in which the scheme fails
    the model. A sound tree that passes on a quarter of the steps and a coarser grid needs no dearer check.
    """
    options = runs.options
    allowed = _SUSPECT * np.abs(prices) + _DUST * options.strikes
    # Exercising at the steps alone loses about one step's share of the early-exercise premium.
    lost = 1.5 * np.abs(prices - runs.exact_european[0]) / steps
    if not (options.reduced(runs.market) if options.dividends else options).exercise.continuous:
        lost = np.zeros_like(lost)
    trials = [(steps, dy)]
    if options.exercise.early and runs.settings.interpolation == "cubic" and dy <= 1.5 * runs.default_dy:
        coarse = max(dy, 3 * runs.default_dy)
        trials.insert(0, (steps, coarse))
        if steps >= _SCREENED_STEPS and runs.tree(steps // 4).follows_variance:
            trials.insert(0, (steps // 4, coarse))
    for trial in trials:
        errors = runs.european_error(*trial, extrapolate, runtime) + lost
        if np.all(errors <= allowed):
            break
    return errors, ~(errors <= allowed)


def _remedy(runs: Runs, settings: HtfdSettings, steps: int, dy: float) -> str:
    advice = []
    if not runs.tree(steps).follows_variance:
        advice.append("the tree cannot follow the variance at this step size")
    if runs.settings.interpolation == "linear":
        advice.append('set interpolation = "cubic"')
    if settings.discount_threshold:
        advice.append("raise or remove discount_threshold")
    if dy > 2 * runs.default_dy:
        advice.append(f"lower dy to {runs.default_dy:g}")
    advice.append(f"raise steps above {steps}" + (", or leave steps out to refine" if settings.steps else ""))
    return "; ".join(advice) + ', or use engine = "auto"'
