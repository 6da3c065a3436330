"""The spectral engine against QuantLib and HTFD. The plot of error against time goes to build/."""

import json
import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.figure import Figure

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks import quantlib
from benchmarks.measure import Row, engine_seconds, side_by_side

TARGET = 1e-3
GRIDS = sorted(
    (
        grid
        for grid in product((12, 25, 50, 100, 200), (50, 100, 150, 200, 400), (10, 15, 25))
        if grid[1] / 8 <= grid[0] <= grid[1] and math.prod(grid) <= 10**6
    ),
    key=math.prod,
)
PLOT = Path("build/error_against_time.png")
PLOTTED = ("paper-rho-0.5-S100-american", "paper-rho0.5-S120-american", "paper-T5-S100-american")
CASES = {
    case["id"]: case for case in map(json.loads, Path("tests/data/computed.jsonl").read_text().splitlines())
}
Point = tuple[float, float]
"""An error and its seconds."""


def config(name: str, **method: object) -> bates_cli.Config:
    return bates_cli.load(CASES[name]["config"] | {"method": method})


def ours(name: str, **method: object) -> Point:
    runs = [bates_cli.price(config(name, **method), Runtime(1))[0] for _ in range(2)]
    return abs(runs[0].price - CASES[name]["price"]), min(run.seconds for run in runs)


def theirs(name: str, grid: tuple[int, int, int]) -> Point:
    price, seconds = quantlib.on_grid(config(name), grid)
    return abs(price - CASES[name]["price"]), seconds


def race(name: str) -> tuple[float, Row]:
    """QuantLib takes the cheapest grid that lands within the target, even by luck, or else its best."""
    errors = {}
    for grid in GRIDS:
        errors[grid] = theirs(name, grid)[0]
        if errors[grid] <= TARGET:
            break
    best = min(errors, key=errors.get)
    spectral = partial(engine_seconds, config(name, tolerance=TARGET), 1)
    slow, fast, ratio = side_by_side(lambda: theirs(name, best)[1], spectral, 3)
    figure = (
        f"{'' if errors[best] <= TARGET else 'over '}{ratio:.1f}× ({1e3 * fast:.0f} ms, off by "
        f"{ours(name, tolerance=TARGET)[0]:.0e}; QuantLib {'×'.join(map(str, best))}, {1e3 * slow:.0f} ms, "
        f"off by {errors[best]:.0e})"
    )
    return ratio, (name, figure, "QuantLib wins" if ratio < 1 and errors[best] <= TARGET else "")


def curves(name: str) -> dict[str, list[Point]]:
    return {
        "spectral": [ours(name, tolerance=tolerance) for tolerance in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4)],
        "htfd": [ours(name, engine="htfd", steps=steps, extrapolate=True) for steps in (50, 100, 200, 400)],
        "QuantLib": [theirs(name, grid) for grid in GRIDS[::2]],
    }


def error_against_time() -> Iterator[Row]:
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(PLOTTED), sharey=True), PLOTTED, strict=True):
        for engine, points in curves(name).items():
            errors, seconds = np.array(points).T
            axes.loglog(seconds, errors, "." if engine == "QuantLib" else "o-", label=engine)
            fastest = [min(seconds[errors <= error], default=None) for error in (1e-2, 1e-3, 1e-4)]
            times = ", ".join("never" if time is None else f"{1e3 * time:.0f} ms" for time in fastest)
            yield f"{name}, {engine}: time to 1e-2, 1e-3, 1e-4", times, ""
        axes.set(title=name, xlabel="seconds")
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="error")
    figure.axes[0].legend()
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=90)


def hull_white() -> Iterator[Row]:
    """HTFD's error is erratic in N. It takes the fewest steps from which it stays within an accuracy."""
    name = "paper-hw-0.5-S100-american"
    truth, spectral = (
        bates_cli.price(config(name, tolerance=each))[0].price for each in (TARGET / 4, TARGET)
    )
    counts = (16, 24, 30, 36, 50, 70, 100, 140)
    methods = [config(name, engine="htfd", steps=steps, extrapolate=True) for steps in counts]
    errors = np.array([abs(bates_cli.price(method)[0].price - truth) for method in methods])
    for title, allowed in (
        ("1e-3", TARGET),
        (f"spectral's own error, {abs(spectral - truth):.0e}", abs(spectral - truth)),
    ):
        fewest = min(max(np.flatnonzero(errors > allowed), default=-1) + 1, len(counts) - 1)
        timers = (partial(engine_seconds, each) for each in (methods[fewest], config(name, tolerance=TARGET)))
        slow, fast, ratio = side_by_side(*timers, 3)
        figure = f"{ratio:.1f}× ({fast:.2f} s against {slow:.2f} s with {counts[fewest]} steps)"
        yield f"Hull-White American to 1e-3, against HTFD within {title}", figure, "> 1×"


def chains() -> Iterator[Row]:
    one = CASES["paper-rho-0.5-S100-american"]["config"]
    for low, high in ((80, 120), (50, 150)):
        for tolerance in (1e-3, 1e-4):
            timers = [
                partial(
                    engine_seconds,
                    bates_cli.load(one, {"contract.strike": strikes, "method.tolerance": tolerance}),
                )
                for strikes in (np.linspace(low, high, 100).tolist(), 100)
            ]
            many, _, ratio = side_by_side(*timers, 3)
            yield (
                f"100 strikes from {low} to {high} / one, to {tolerance:g}",
                f"{ratio:.1f} ({many:.2f} s)",
                "≤ 2",
            )


def rows() -> Iterator[Row]:
    ratios = []
    for name in CASES:
        if name.startswith(("paper-rho", "paper-T5")) and name.endswith("american"):
            ratio, row = race(name)
            ratios.append(ratio)
            yield row
    yield "Time to 1e-3 against QuantLib, median of the 15", f"{median(ratios):.1f}×", "≥ 10×, goal 100×"
    yield from hull_white()
    yield from chains()
    yield from error_against_time()
