"""HTFD with no `steps`: double them until the convergence settles."""

import math
from dataclasses import dataclass

import numpy as np

from bates_cli import limits
from bates_cli.engines.htfd.runs import Runs
from bates_cli.errors import EngineError
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

TARGET = 1e-4
"""The error to stay within, per unit of strike."""
_FEWEST_STEPS = 24
_MOST_STEPS = 16_384
_MOST_WORK = 2.5e9  # nodes × grid points of one solve: some tens of seconds
_FIRST_ORDER = (1.5, 2.7)  # ratios of successive changes that justify extrapolating
_FLOOR = 1e-6  # per unit of strike: the domain, the pruned nodes and the read-off


@dataclass(frozen=True)
class Refined:
    steps: int
    dy: float
    prices: Floats
    errors: Floats


def refine(runs: Runs, given_dy: float | None, extrapolate: bool, runtime: Runtime) -> Refined:
    fewest = _fewest_steps(runs)
    steps, dy = 4 * fewest, given_dy or runs.default_dy
    target = TARGET * runs.options.strikes
    while given_dy is None and not _affordable(runs, steps, dy) and dy < 4 * runs.default_dy:
        dy *= 2
    if given_dy is None and not _affordable(runs, steps, dy):
        raise EngineError(
            f"this model needs at least {steps} steps, more work than HTFD takes on unasked; "
            'give steps and dy, or use engine = "auto"'
        )
    while True:
        prices = runs.prices(steps, dy, extrapolate, runtime)
        in_time = _time_error(runs, steps, dy, fewest, runtime)
        if not extrapolate:
            in_time += np.abs(runs.prices(steps, dy, True, runtime) - prices)
        more_steps = _affordable(runs, 2 * steps, dy)
        if more_steps and not np.all(in_time <= target / 2):
            steps *= 2
            continue
        measured = 1.5 * runs.european_error(steps, dy, True, runtime)
        errors = in_time + np.maximum(measured, _kink_error(runs, dy)) + _FLOOR * runs.options.strikes
        if np.all(errors <= target):
            break
        grid_share = np.abs(runs.plain(steps // 2, 2 * dy, runtime) - runs.plain(steps // 2, dy, runtime)) / 3
        if np.any(np.maximum(grid_share, _kink_error(runs, dy) / 2) > target / 6):
            if given_dy or not _affordable(runs, steps, dy / 2):
                break
            dy /= 2
        elif more_steps:
            steps *= 2
        else:
            break
    return Refined(steps, dy, prices, errors)


def _time_error(runs: Runs, steps: int, dy: float, fewest: int, runtime: Runtime) -> Floats:
    """What is left after extrapolation, from how the last runs changed."""
    counts = [steps // part for part in (8, 4, 2, 1) if steps // part >= fewest]
    plain = np.array([runs.plain(count, dy, runtime) for count in counts])
    with np.errstate(all="ignore"):
        changes = np.diff(plain, axis=0)
        drifts = np.abs(np.diff(plain[1:] + changes, axis=0))
        ratio = changes[-2] / changes[-1]
        first_order = (_FIRST_ORDER[0] < ratio) & (ratio < _FIRST_ORDER[1])
        # One small drift can be luck, so the one before counts too; with none before, a share of the change.
        earlier = drifts[-2] / 2 if len(drifts) > 1 else np.abs(changes[-1]) / 4
        error = np.maximum(1.5 * drifts[-1], earlier) + np.where(first_order, 0, np.abs(changes[-1]))
    return np.nan_to_num(error, nan=np.inf, posinf=np.inf)


def _kink_error(runs: Runs, dy: float) -> Floats:
    """A kink on a node costs dy²/12 times the density there; this allows twice a Gaussian's peak."""
    std = max(runs.market.diffusion_std(runs.options.maturity), dy)
    return runs.options.strikes * dy**2 / (6 * math.sqrt(2 * math.pi) * std)


def _fewest_steps(runs: Runs) -> int:
    """Where first-order convergence can begin: small λh and κh, and a tree that follows the variance."""
    market, maturity, dates = runs.market, runs.options.maturity, runs.options.dates
    periods = len(dates) + 1
    even = np.allclose(dates, maturity * np.arange(1, periods) / periods, rtol=1e-9, atol=0)
    steps = periods * math.ceil(_FEWEST_STEPS / periods) if even and periods <= 400 else _FEWEST_STEPS
    reversion = market.heston.kappa if market.heston.sigma else 0
    fastest = max(market.jumps.intensity, reversion, market.hull_white.kappa)
    while 4 * steps <= _MOST_STEPS:
        if fastest * maturity <= 0.75 * steps and runs.tree(steps).follows_variance:
            return steps
        steps *= 2
    cause = (
        f"follow the variance's drift with model.variance.sigma = {market.heston.sigma:g}; set it to 0"
        if 4 * fastest * maturity <= _MOST_STEPS / 4
        else "resolve this jump intensity or mean reversion; give more steps"
    )
    raise EngineError(f'even {_MOST_STEPS} steps cannot {cause}, or use engine = "auto"')


def _affordable(runs: Runs, steps: int, dy: float) -> bool:
    points = (runs.domain.high - runs.domain.low) / dy
    if steps > _MOST_STEPS or points > limits.GRID_POINTS / 2:
        return False
    if runs.market.stochastic_rates and steps**2 * points > _MOST_WORK:  # too large even to count the nodes
        return False
    return sum(runs.tree(steps).sizes) * points <= _MOST_WORK
