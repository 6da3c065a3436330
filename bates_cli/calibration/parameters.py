"""The free parameters as the optimiser sees them: logarithms, but for rho, p_up and jump means."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bates_cli.config.calibration import BOUNDS, Calibration
from bates_cli.config.model import Model
from bates_cli.config.reading import load
from bates_cli.config.root import Config
from bates_cli.errors import InputError
from bates_cli.numerics.arrays import Floats

_MEANS = ("jumps.gamma", "jumps.log_mean", "jumps.mean_jump")
_LINEAR = {"variance.rho": 0.3, "jumps.p_up": 0.2} | dict.fromkeys(_MEANS, 0.1)
"""With the change in each that is as telling as a factor of e^0.5 in the others."""
_TYPICAL = {
    "variance.kappa": (0.5, 8.0),
    "variance.sigma": (0.3, 1.5),
    "variance.rho": (-0.85, -0.2),
    "jumps.intensity": (0.1, 2.0),
    "jumps.log_std": (0.05, 0.3),
    "jumps.p_up": (0.1, 0.5),
    "jumps.eta_up": (8.0, 40.0),
    "jumps.eta_down": (3.0, 20.0),
} | dict.fromkeys(_MEANS, (-0.3, 0.05))
_TINY = 1e-10  # stands for a bound of 0 on a logarithm


def values_of(model: Model) -> dict[str, float]:
    """Every parameter that a fit could move."""
    found = {name: getattr(getattr(model, name.split(".")[0]), name.split(".")[1], None) for name in BOUNDS}
    return {name: value for name, value in found.items() if value is not None}


class Parameters:
    def __init__(self, config: Config, settings: Calibration) -> None:
        self.model, given = config.model, values_of(config.model)
        for name in (*settings.fixed, *settings.bounds):
            if name in BOUNDS and name not in given:
                raise InputError(
                    f"calibration: the model has no {name}; its parameters are {', '.join(given)}"
                )
        self.names = [name for name in given if name not in settings.fixed]
        if not self.names:
            raise InputError("calibration.fixed: every parameter is fixed; free at least one")
        self.bounds = {name: settings.bounds.get(name, BOUNDS[name]) for name in self.names}
        if config.model.hull_white and "variance.rho" in self.bounds:
            most, (low, high) = math.sqrt(1 - config.model.hull_white.rho**2), self.bounds["variance.rho"]
            self.bounds["variance.rho"] = max(low, -most), min(high, most)
        self._logarithmic = np.array([name not in _LINEAR for name in self.names])
        self.scales = np.array([_LINEAR.get(name, 0.5) for name in self.names])
        self.low, self.high = (self._encoded(side) for side in zip(*self.bounds.values(), strict=True))
        self._check_bounds(config, settings)
        self.start = self._inside(self._encoded([given[name] for name in self.names]))

    def _check_bounds(self, config: Config, settings: Calibration) -> None:
        for name, low, high in zip(self.names, self.low, self.high, strict=True):
            if not low < high:
                raise InputError(f"calibration: the bounds leave no room for {name}; widen them, or fix it")
        for side in (0, 1) if settings.bounds else ():
            try:
                load(config.document(), {f"model.{name}": pair[side] for name, pair in self.bounds.items()})
            except InputError as error:
                raise error.within("calibration.bounds") from None

    def _encoded(self, values: Any) -> Floats:
        return np.where(self._logarithmic, np.log(np.maximum(values, _TINY)), values)

    def _inside(self, point: Floats) -> Floats:
        margin = 1e-4 * (self.high - self.low)
        return np.clip(point, self.low + margin, self.high - margin)

    def values(self, point: Floats) -> dict[str, float]:
        decoded = np.where(self._logarithmic, np.exp(point), point).tolist()
        return {
            name: min(max(value, low), high)
            for (name, (low, high)), value in zip(self.bounds.items(), decoded, strict=True)
        }

    def model_at(self, point: Floats) -> Model:
        tables: dict[str, dict[str, float]] = {}
        for name, value in self.values(point).items():
            table, key = name.split(".")
            tables.setdefault(table, {})[key] = value
        return self.model.model_copy(
            update={
                table: getattr(self.model, table).model_copy(update=keys) for table, keys in tables.items()
            }
        )

    def starts(self, count: int, seed: int, near: float, far: float) -> Iterator[Floats]:
        """The config's values, then typical ones around the at-the-money variances of the two ends."""
        yield self.start
        ranges = _TYPICAL | {
            "variance.v0": (0.6 * near, 1.1 * near),
            "variance.theta": (0.5 * far, 1.2 * far),
        }
        low, high = (self._encoded(side) for side in zip(*(ranges[name] for name in self.names), strict=True))
        random = np.random.default_rng(seed)
        for _ in range(count - 1):
            yield self._inside(random.uniform(low, high))
