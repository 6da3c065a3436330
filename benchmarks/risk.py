"""What more scenarios cost."""

from collections.abc import Iterator
from functools import partial
from time import process_time

import numpy as np

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks.markets import fitted_models
from benchmarks.measure import Row, side_by_side

MOVES = np.linspace(-0.1, 0.1, 21).tolist()
CONTRACT = {"type": "put", "style": "american", "strike": 100.0, "maturity": 0.25}
ONE = [{"id": "one"}]
STRIKES = (85, 90, 95, 100, 105, 110, 115)
BOOK = [
    {"id": f"{kind} {strike} {maturity}", "type": kind, "strike": strike, "maturity": maturity}
    for kind in ("call", "put")
    for strike in STRIKES
    for maturity in (0.1, 0.5)
]


def seconds(config: bates_cli.Config, book: list[dict], moves: list[float]) -> float:
    start = process_time()
    found = bates_cli.risk(config, book, spot=moves, runtime=Runtime(1))
    assert not found.partial
    return process_time() - start


def rows() -> Iterator[Row]:
    paper = bates_cli.load("configs/book.toml")
    fitted = {"model": fitted_models()["spy23"], "contract": CONTRACT, "method": {"tolerance": 1e-3}}
    for title, config, book in (
        ("the paper's American", paper, ONE),
        ("an American put, SPY's fit", bates_cli.load(fitted), ONE),
        (f"{len(BOOK)} Americans, the paper's model", paper, BOOK),
        (f"{len(BOOK)} Americans, SPY's fit", bates_cli.load(fitted), BOOK),
        (f"{len(BOOK)} Europeans, SPY's fit", bates_cli.load(fitted, {"contract.style": "european"}), BOOK),
    ):
        many, _, ratio = side_by_side(*(partial(seconds, config, book, moves) for moves in (MOVES, [0.0])), 3)
        yield f"21 moves of the spot / one: {title}", f"{ratio:.1f} ({1e3 * many:.0f} ms)"
