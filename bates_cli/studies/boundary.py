"""Exercise boundaries of a config's contract."""

from dataclasses import dataclass

import numpy as np

from bates_cli.config.root import Config
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.boundary import Boundary, boundaries
from bates_cli.models.market import Market
from bates_cli.runtime import Runtime


@dataclass(frozen=True)
class Exercise:
    title: str
    strike: float
    maturity: float
    bermudan: bool
    boundaries: list[Boundary]


def exercise(config: Config, runtime: Runtime) -> Exercise:
    """Those of the longest maturity and the leading strike."""
    contract, market = config.contract, Market.from_config(config.model)
    strike, maturity = contract.strike[0], max(contract.maturity)
    options = OptionSet.from_config(config, maturity, np.array([strike]), np.array([strike]))
    title = f"{contract.style.capitalize()} {contract.type}, strike {strike:g}, maturity {maturity:g}"
    if market.stochastic_rates:
        title += ", short rate at its mean"
    return Exercise(
        title,
        strike,
        maturity,
        not options.reduced(market).exercise.continuous,
        boundaries(market, options, runtime),
    )
