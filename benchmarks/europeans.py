"""A chain of Europeans through `bates_cli.price`, against QuantLib's `BatesEngine` with its options built."""

from collections.abc import Iterator
from functools import partial
from time import perf_counter

import numpy as np
import QuantLib as ql

import bates_cli
from benchmarks import quantlib
from benchmarks.measure import Row, side_by_side

CONFIG = "configs/book.toml"


def chain(count: int) -> bates_cli.Config:
    strikes = np.linspace(80, 120, count).tolist() if count > 1 else [100.0]
    return bates_cli.load(CONFIG, {"contract.style": "european", "contract.strike": strikes})


def our_seconds(config: bates_cli.Config) -> float:
    start = perf_counter()
    bates_cli.price(config)
    return perf_counter() - start


def quantlib_options(config: bates_cli.Config) -> list[ql.VanillaOption]:
    engine = ql.BatesEngine(ql.BatesModel(quantlib.process(config)))
    exercise = ql.EuropeanExercise(quantlib.day(config.contract.maturity[0]))
    options = [
        ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
        for strike in config.contract.strike
    ]
    for option in options:
        option.setPricingEngine(engine)
    return options


def quantlib_seconds(options: list[ql.VanillaOption]) -> float:
    start = perf_counter()
    for option in options:
        option.recalculate()
    return perf_counter() - start


def rows() -> Iterator[Row]:
    for count in (1, 21, 31, 101):
        config = chain(count)
        theirs, ours, ratio = side_by_side(
            partial(quantlib_seconds, quantlib_options(config)), partial(our_seconds, config), rounds=101
        )
        yield (
            f"Speed against QuantLib, chain of {count}",
            f"{ratio:.2f} ({1e3 * theirs:.2f} ms / {1e3 * ours:.2f} ms)",
        )
