"""HMC and AMC: against QuantLib, with and without variance reduction, and their memory."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import QuantLib as ql

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks import quantlib
from benchmarks.measure import Row, engine_seconds, run_python

BASE = "configs/bates_american.toml"
PATHS, STEPS = 200_000, 96
ENGINES = ("hmc", "amc")


def config(engine: str, style: str, reduced: bool) -> bates_cli.Config:
    method = {"engine": engine, "steps": STEPS, "paths": PATHS, "seed": 1, "variance_reduction": reduced}
    method |= {"exercise_dates": 24} if style == "american" else {}
    return bates_cli.load(BASE, {"model.spot": 100, "contract.style": style, "method": method})


def quantlib_seconds() -> float:
    european = config("hmc", "european", False)
    engine = ql.MCEuropeanHestonEngine(
        quantlib.process(european), "pr", timeSteps=STEPS, requiredSamples=PATHS, seed=1
    )
    return quantlib.priced(european, engine)[1]


def cost(engine: str, style: str, reduced: bool) -> float:
    """Seconds × variance, which is proportional to the time that a given interval takes."""
    (row,) = bates_cli.price(config(engine, style, reduced), Runtime(2))
    return row.seconds * row.std_error**2


def command(engine: str, style: str, settings: str) -> tuple[float, float]:
    changes = f"contract.style={style}", f'method={{engine = "{engine}", seed = 1, {settings}}}'
    long = ["contract.maturity=5", "model.variance.sigma=0.7"] if style == "american" else []
    return run_python("-m", "bates_cli", "price", BASE, *(f"--set={change}" for change in (*changes, *long)))


def rows() -> Iterator[Row]:
    theirs = quantlib_seconds()
    for engine in ENGINES:
        seconds = median(engine_seconds(config(engine, "european", False)) for _ in range(7))
        figure = f"{theirs / seconds:.0f}× ({seconds:.3f} s against {theirs:.1f} s)"
        yield f"{engine.upper()}, plain European, against QuantLib", figure
    for engine in ENGINES:
        for style in ("european", "american"):
            run = partial(cost, engine, style)
            gain = median(run(False) / run(True) for _ in range(3))
            yield f"{engine.upper()}, {style.capitalize()}, gain from variance reduction", f"{gain:.0f}×"
    few, many = (command("amc", "european", f"steps = 10, paths = {paths}")[1] for paths in (10**5, 10**7))
    yield "AMC European, peak memory at 10⁷ paths / at 10⁵", f"{many / few:.2f} ({many:.0f} MB)"
    seconds, megabytes = command("amc", "american", "steps = 3000, paths = 1000000, exercise_dates = 300")
    yield "B-AMC, five spots, peak memory", f"{megabytes:.0f} MB ({seconds:.0f} s)"
