"""American chains under models fitted to real quotes, beside QuantLib's `FdBatesVanillaEngine`."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks import quantlib
from benchmarks.markets import fitted_models
from benchmarks.measure import Row, engine_seconds, side_by_side

TOLERANCE = 1e-3
STRIKES = [float(strike) for strike in range(70, 131)]
SAMPLED = (90.0, 100.0, 110.0)  # QuantLib solves once for each strike, so it is timed on these
QUANTLIB_GRID = (100, 200, 50)


def chain(model: dict, kind: str, maturity: float, strikes: list[float]) -> bates_cli.Config:
    contract = {"type": kind, "style": "american", "strike": strikes, "maturity": maturity}
    return bates_cli.load({"model": model, "contract": contract, "method": {"tolerance": TOLERANCE}})


def seconds_with_greeks(config: bates_cli.Config) -> float:
    return sum(row.seconds for row in bates_cli.price(config, Runtime(1), greeks=True))


def rows() -> Iterator[Row]:
    greeks = []
    for name, model in fitted_models().items():
        config = chain(model, "put", 0.25, STRIKES)
        with_greeks, seconds, ratio = side_by_side(
            partial(seconds_with_greeks, config), partial(engine_seconds, config, 1), 1
        )
        ours = {row.strike: row.price for row in bates_cli.price(config)}
        theirs = {
            strike: quantlib.on_grid(chain(model, "put", 0.25, [strike]), QUANTLIB_GRID) for strike in SAMPLED
        }
        each = sum(time for _, time in theirs.values()) / len(SAMPLED)
        gap = max(abs(price - ours[strike]) for strike, (price, _) in theirs.items())
        greeks.append(ratio)
        yield (
            f"{name}: 61 three-month puts to 1e-3",
            f"{1e3 * seconds:.0f} ms, or {1e3 * with_greeks:.0f} ms with Greeks; "
            f"QuantLib {each:.2f} s a strike, off by {gap:.0e}",
        )
    yield "With Greeks / without, geometric mean", f"{geometric_mean(greeks):.1f}"
