"""What a price with all its sensitivities costs, in prices, at the default tolerance."""

from collections.abc import Iterator
from functools import partial
from time import process_time

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks.markets import fitted_models
from benchmarks.measure import Row, side_by_side

PAPER = {
    "spot": 100.0,
    "rate": 0.03,
    "dividend_yield": 0.05,
    "variance": {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "sigma": 0.4, "rho": -0.5},
    "jumps": {"intensity": 5.0, "gamma": 0.0, "log_std": 0.1},
}
HULL_WHITE = PAPER | {"hull_white": {"kappa": 1.0, "sigma": 0.2, "rho": -0.5}}
UNCORRELATED = PAPER | {"hull_white": HULL_WHITE["hull_white"] | {"rho": 0.0}}
EUROPEAN = {"type": "call", "style": "european", "strike": 100.0, "maturity": 0.5}
AMERICAN = EUROPEAN | {"style": "american"}
FITS = ("spy23", "spx22", "aapl25", "tsla23")
SECONDS = 1.0  # for the rounds of a case, unless the fewest take longer
FEWEST_ROUNDS = 3


def cases() -> Iterator[tuple[str, dict, dict]]:
    yield "a European", PAPER, EUROPEAN
    yield "61 Europeans", PAPER, EUROPEAN | {"strike": [float(strike) for strike in range(70, 131)]}
    yield "the paper's five Americans", PAPER | {"spot": [80.0, 90.0, 100.0, 110.0, 120.0]}, AMERICAN
    for name in FITS:
        yield (
            f"an American put under {name}",
            fitted_models()[name],
            AMERICAN | {"type": "put", "maturity": 0.25},
        )
    yield "a Bermudan", PAPER, EUROPEAN | {"style": "bermudan", "exercise_dates": 6}
    yield "a knock-out", PAPER, EUROPEAN | {"barrier": {"kind": "down-and-out", "level": 85.0}}
    yield "a European under Hull-White", HULL_WHITE, EUROPEAN
    yield "a European under an uncorrelated Hull-White rate", UNCORRELATED, EUROPEAN
    yield "an American under Hull-White", HULL_WHITE, AMERICAN
    yield "an American with σ = 0", PAPER | {"variance": PAPER["variance"] | {"sigma": 0.0}}, AMERICAN


def cpu_seconds(config: bates_cli.Config, sensitivities: bool) -> float:
    start = process_time()
    bates_cli.price(config, Runtime(1), sensitivities=sensitivities)
    return process_time() - start


def rows() -> Iterator[Row]:
    for name, model, contract in cases():
        config = bates_cli.load({"model": model, "contract": contract})
        found = bates_cli.price(config, Runtime(1), sensitivities=True)
        rounds = max(int(SECONDS / sum(row.seconds for row in found)), FEWEST_ROUNDS)
        seconds, _, ratio = side_by_side(
            *(partial(cpu_seconds, config, each) for each in (True, False)), rounds
        )
        warned = ", with a warning" if any(row.warnings for row in found) else ""
        yield f"Sensitivities of {name}", f"{ratio:.1f} prices, {seconds:.2g} s{warned}"
