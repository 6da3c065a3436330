"""The spectral engine against QuantLib and HTFD. The plot of error against time goes to build/."""

import json
import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomli_w
from matplotlib.figure import Figure

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks import quantlib
from benchmarks.measure import Row, Timer, command_seconds, engine_seconds, side_by_side

ACCURACY = 1e-3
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


def in_a_new_process(name: str) -> float:
    with TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(tomli_w.dumps(CASES[name]["config"] | {"method": {"tolerance": ACCURACY}}))
        return command_seconds(str(path), "--threads", "1")


def race(name: str) -> tuple[tuple[float, float], Row]:
    """QuantLib takes the cheapest grid that lands within the accuracy, even by luck.

    Where none does, its largest grid gives a lower bound. The ratios are for a warm process and a new one.
    """
    for grid in GRIDS:
        if (error := theirs(name, grid)[0]) <= ACCURACY:
            break

    def rival() -> float:
        return theirs(name, grid)[1]

    slow, fast, ratio = side_by_side(rival, partial(engine_seconds, config(name, tolerance=ACCURACY), 1), 7)
    cold = side_by_side(rival, partial(in_a_new_process, name), 3)[2]
    figure = (
        f"{'' if error <= ACCURACY else 'over '}{ratio:.1f}× ({1e3 * fast:.1f} ms, off by "
        f"{ours(name, tolerance=ACCURACY)[0]:.0e}; QuantLib {'×'.join(map(str, grid))}, {1e3 * slow:.0f} ms, "
        f"off by {error:.0e}); {cold:.1f}× in a new process"
    )
    return (ratio, cold), (name, figure)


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
            yield f"{name}, {engine}: time to 1e-2, 1e-3, 1e-4", times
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
        bates_cli.price(config(name, tolerance=each))[0].price for each in (ACCURACY / 4, ACCURACY)
    )
    counts = (16, 24, 30, 36, 50, 70, 100, 140)
    methods = [config(name, engine="htfd", steps=steps, extrapolate=True) for steps in counts]
    errors = np.array([abs(bates_cli.price(method)[0].price - truth) for method in methods])
    for title, allowed in (
        ("1e-3", ACCURACY),
        (f"spectral's own error, {abs(spectral - truth):.0e}", abs(spectral - truth)),
    ):
        fewest = min(max(np.flatnonzero(errors > allowed), default=-1) + 1, len(counts) - 1)
        timers = (
            partial(engine_seconds, each) for each in (methods[fewest], config(name, tolerance=ACCURACY))
        )
        slow, fast, ratio = side_by_side(*timers, 3)
        figure = f"{ratio:.1f}× ({fast:.2f} s against {slow:.2f} s with {counts[fewest]} steps)"
        yield f"Hull-White American to 1e-3, against HTFD within {title}", figure


def chains() -> Iterator[Row]:
    """A chain takes the grids of its hardest strike: a low one, near the exercise boundary."""
    one = CASES["paper-rho-0.5-S100-american"]["config"]

    def timer(strikes: float | list[float], tolerance: float) -> Timer:
        changes = {"contract.strike": strikes, "method.tolerance": tolerance}
        return partial(engine_seconds, bates_cli.load(one, changes))

    for (low, high), tolerance in product(((80, 120), (50, 150)), (1e-3, 1e-4)):
        strikes = np.linspace(low, high, 100).tolist()
        hardest = max(strikes[:30], key=lambda strike: timer(strike, tolerance)())
        many, _, ratio = side_by_side(timer(strikes, tolerance), timer(100, tolerance), 5)
        fair = side_by_side(timer(strikes, tolerance), timer(hardest, tolerance), 5)[2]
        figure = f"{ratio:.1f} ({many:.3f} s); {fair:.1f} against its slowest strike, {hardest:.0f}"
        yield f"100 strikes from {low} to {high} / one at the money, to {tolerance:g}", figure


def rows() -> Iterator[Row]:
    ratios = []
    for name in CASES:
        if name.startswith(("paper-rho", "paper-T5")) and name.endswith("american"):
            ratio, row = race(name)
            ratios.append(ratio)
            yield row
    figure = "{:.1f}×; {:.1f}× in a new process".format(*np.median(ratios, axis=0))
    yield "Time to 1e-3 against QuantLib, median of the 15", figure
    yield from hull_white()
    yield from chains()
    yield from error_against_time()
