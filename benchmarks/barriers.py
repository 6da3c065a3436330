"""Barriers to 1e-3: continuous ones against QuantLib, and dated ones against the American vanilla."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks import quantlib
from benchmarks.markets import fitted_models
from benchmarks.measure import Row, engine_seconds, side_by_side

ACCURACY = 1e-3
GRIDS = ((25, 50, 15), (50, 100, 25), (100, 200, 50), (200, 400, 50))
"""QuantLib's points in time, spot and variance."""
REFERENCES = [
    json.loads(line) for line in Path("tests/data/barriers_computed.jsonl").read_text().splitlines()
]
DATED_MODELS = ("spy23", "spx22", "aapl25", "tsla23")
PUT = {"type": "put", "style": "european", "strike": 100.0, "maturity": 1.0}


def to_accuracy(raw: dict, tolerance: float = ACCURACY) -> bates_cli.Config:
    return bates_cli.load(raw | {"method": {"tolerance": tolerance}})


def continuous_heston_cases() -> dict[str, dict]:
    """The references' single barriers, with no jumps and watched continuously. QuantLib takes no others."""
    cases = {}
    for reference in REFERENCES:
        model, contract = reference["config"]["model"], reference["config"]["contract"]
        if "level" in contract.get("barrier", {}):
            cases[reference["id"]] = {
                "model": {key: value for key, value in model.items() if key != "jumps"},
                "contract": contract | {"barrier": contract["barrier"] | {"monitoring": "continuous"}},
            }
    return cases


def race(name: str, raw: dict) -> tuple[float, Row]:
    """QuantLib takes the cheapest grid that lands within the accuracy, even by luck, or else its largest."""
    config = to_accuracy(raw)
    truth, ours = (bates_cli.price(each, Runtime(1))[0].price for each in (to_accuracy(raw, 3e-5), config))
    for grid in GRIDS:
        if (error := abs(quantlib.barrier_on_grid(config, grid)[0] - truth)) <= ACCURACY:
            break
    slow, fast, ratio = side_by_side(
        lambda: quantlib.barrier_on_grid(config, grid)[1], partial(engine_seconds, config, 1), 3
    )
    figure = (
        f"{'' if error <= ACCURACY else 'over '}{ratio:.0f}× ({1e3 * fast:.1f} ms, off by "
        f"{abs(ours - truth):.0e}; QuantLib {'×'.join(map(str, grid))}, {1e3 * slow:.0f} ms, "
        f"off by {error:.0e})"
    )
    return ratio, (f"{name}, {config.contract.barrier.kind}, against QuantLib", figure)


def against_the_american(dates: int) -> Row:
    ratios = []
    for name in DATED_MODELS:
        barrier = {"kind": "down-and-out", "level": 80.0, "monitoring": dates}
        timers = (
            partial(engine_seconds, to_accuracy({"model": fitted_models()[name], "contract": PUT | terms}), 1)
            for terms in ({"barrier": barrier}, {"style": "american"})
        )
        ratios.append(side_by_side(*timers, 3)[2])
    figure = f"{np.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
    return f"A barrier with {dates} dates / the American vanilla, median of {len(ratios)} fits", figure


def rows() -> Iterator[Row]:
    ratios = []
    for name, raw in continuous_heston_cases().items():
        ratio, row = race(name, raw)
        ratios.append(ratio)
        yield row
    figure = f"{np.median(ratios):.0f}× (at least {min(ratios):.0f}×)"
    yield f"Continuous Heston barriers to 1e-3 against QuantLib, median of {len(ratios)}", figure
    yield from map(against_the_american, (4, 12, 52))
