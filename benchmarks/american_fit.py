"""How far each way of fitting an American chain misses the options that the chain does not quote."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import bates_cli
from bates_cli.calibration.american_quotes import under_constant_volatility
from bates_cli.calibration.fit import fit_quotes
from bates_cli.calibration.inputs import prepared
from bates_cli.marketdata.quotes import Quotes
from bates_cli.runtime import Runtime
from bates_cli.tables.sheet import Hints
from benchmarks import chains
from benchmarks.measure import Row

MODEL: dict[str, Any] = chains.MODEL | {
    "spot": 100.0,
    "rate": 0.05,
    "dividend_yield": 0.01,
    "variance": {"v0": 0.06, "kappa": 2.0, "theta": 0.07, "sigma": 0.7, "rho": -0.65},
}
DAYS = (35, 91, 182, 364, 728)
_UNQUOTED_STRIKES = (72.5, 87.5, 101.5, 112.5, 127.5)
_TOLERANCE = 2e-3


def chain(model: dict[str, Any] = MODEL, days: tuple[int, ...] = DAYS, strikes: int = 30) -> str:
    """A stock's, in whole cents."""
    return chains.chain(
        model, days, strikes, stale=0, root="ABC", style="american", step=1, tick=0.01, tolerance=_TOLERANCE
    )


def worst_miss(fitted: "bates_cli.Fit", model: dict[str, Any] = MODEL, days: tuple[int, ...] = DAYS) -> float:
    """Over calls and puts, in and out of the money, at these days to expiry."""
    models = fitted.config.document()["model"], model
    misses = []
    for expiry in (chains.TODAY + timedelta(count) for count in days):
        for kind in ("call", "put"):
            ours, true = (
                chains.prices(each, kind, expiry, _UNQUOTED_STRIKES, "american", _TOLERANCE)
                for each in models
            )
            misses.append(np.abs(np.subtract(ours, true)).max())
    return float(max(misses))


def _as_european(quotes: Quotes) -> Quotes:
    return replace(quotes, used=[replace(quote, style="european") for quote in quotes.used])


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "chain.csv")
        path.write_text(chain())
        quotes = prepared({"model": {"rate": MODEL["rate"]}}, path, Hints(), None, has_config=False)
    for name, taken in (
        ("the premium ignored", _as_european(quotes)),
        ("a constant volatility's premium", _as_european(under_constant_volatility(quotes))),
        ("the model's own premium", quotes),
    ):
        fit = fit_quotes(taken, path.name, Runtime(1))
        yield (
            f"American chain, {name}: worst miss on unquoted options",
            f"{worst_miss(fit):.3f} per 100 of spot, from a fit of {fit.seconds:.1f} s",
        )
