"""Least squares on implied volatility: a rough search from several starts, then the best one to the end."""

import contextlib
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from bates_cli.calibration.parameters import Parameters
from bates_cli.calibration.surface import Surface
from bates_cli.config.calibration import Calibration
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

_ROUGH, _FINE = 1e-3, 1e-8  # bounds on the pricing error in volatility; the true error is far smaller
_STARTS = {False: 3, True: 12}  # without and with jumps
_STEP = 1e-7
_SAME_BASIN = 0.5  # of each parameter's scale
_MOST_CORRECTIONS = 8


@dataclass(frozen=True)
class Found:
    point: Floats
    volatilities: Floats
    errors: Floats
    """Of the volatilities, from pricing."""
    jacobian: Floats
    """Of the weighted residuals."""
    converged: bool
    starts: int


class _Rejoined(Exception):
    """A later start has come down to a minimum that is known."""


class Search:
    def __init__(self, surface: Surface, parameters: Parameters) -> None:
        self.surface, self.parameters = surface, parameters
        weights = np.array([quote.weight for quote in surface.quotes])
        self.weights = np.sqrt(weights / weights.mean())
        self._offsets = np.zeros(weights.size)
        self._minima: list[tuple[float, Floats]] = []

    def _market(self, point: Floats) -> Market:
        return Market.from_config(self.parameters.model_at(point))

    def _jacobian(self, point: Floats) -> Floats:
        """At the point last priced. Each step is towards the middle of the bounds."""
        steps = np.where(2 * point < self.parameters.low + self.parameters.high, _STEP, -_STEP)
        changes = self.surface.changes([self._market(moved) for moved in point + np.diag(steps)])
        return np.nan_to_num(self.weights[:, None] * changes / steps, posinf=0, neginf=0)

    def _descend(self, start: Floats, rough: bool) -> tuple[float, Floats, bool]:
        """The cost and the point reached, and whether that is a minimum."""
        parameters, surface = self.parameters, self.surface

        def residuals(point: Floats) -> Floats:
            found = surface.volatilities(self._market(point), _ROUGH if rough else _FINE)
            gaps = np.nan_to_num(self.weights * (found + self._offsets - surface.market_vols), nan=10)
            for cost, known in self._minima if rough else ():
                if gaps @ gaps / 2 > cost and np.all(np.abs(point - known) < _SAME_BASIN * parameters.scales):
                    raise _Rejoined
            return gaps

        # The solver's first step may be as long as its start is far from 0, so the start is put at 0.
        found = least_squares(
            lambda move: residuals(start + move),
            np.zeros(start.size),
            lambda move: self._jacobian(start + move),
            bounds=(np.minimum(parameters.low - start, 0), np.maximum(parameters.high - start, 0)),
            x_scale=2 * parameters.scales,
            ftol=2e-3 if rough else 1e-6,
            xtol=1e-4 if rough else 1e-10,
            gtol=1e-15,
            max_nfev=40 if rough else 400,
        )
        return found.cost, start + found.x, found.status > 0 or 2 * found.cost < 1e-14 * self.weights.size

    def run(self, settings: Calibration, runtime: Runtime) -> Found:
        surface, parameters, model = self.surface, self.parameters, self.parameters.model
        count = settings.starts or _STARTS[model.jumps is not None]
        ends = [
            min(
                (q for q in surface.quotes if q.maturity == time),
                key=lambda q: abs(np.log(q.strike / q.forward)),
            )
            for time in surface.times[[0, -1]]
        ]
        for done, start in enumerate(
            parameters.starts(count, settings.seed, *(q.implied_vol**2 for q in ends))
        ):
            with contextlib.suppress(_Rejoined):
                self._minima.append(self._descend(start, rough=True)[:2])
            runtime.progress(0.5 * (done + 1) / count)
        point = min(self._minima, key=lambda minimum: minimum[0])[1]

        # What the quick surface leaves out changes little with the parameters. So it is held as an offset,
        # and brought up to date until it settles.
        whole = not (model.dividends_until(surface.times[-1]) or Market.from_config(model).hull_white.rho)
        for done in range(_MOST_CORRECTIONS):
            _, point, converged = self._descend(point, rough=False)
            quick, errors = surface.volatilities(self._market(point), _FINE), np.zeros(self.weights.size)
            jacobian, volatilities = self._jacobian(point), quick
            if whole and surface.sure:
                break
            share = runtime.between(1 - 0.5 ** (done + 1), 1 - 0.5 ** (done + 2))
            volatilities, errors = surface.exact(parameters.model_at(point), share)
            change = np.abs(volatilities - quick - self._offsets)
            if np.all(change <= errors + 1e-7 + 1e-3 * np.std(volatilities - surface.market_vols)):
                break
            self._offsets, converged = volatilities - quick, False
        return Found(point, volatilities, errors, jacobian, converged, count)
