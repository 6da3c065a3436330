"""Any engine under a clock: it prices in business time, and its theta is put back on the calendar."""

import math
from dataclasses import dataclass, replace

from bates_cli.config.methods import Settings
from bates_cli.contracts.business_time import in_business_time
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.protocol import Engine, EngineType
from bates_cli.models.market import Market
from bates_cli.result import GREEK_FIELDS, Estimate
from bates_cli.runtime import Runtime

_LONGEST_THETA_STEP = 0.1  # of the maturity, on the calendar; set by hand, near the simulations' own bump


def set_up(kind: EngineType, market: Market, options: OptionSet, settings: Settings) -> Engine:
    """An engine for a market and options that are on the calendar."""
    if market.clock.is_calendar:
        return kind(market, options, settings)
    speed = market.clock.speed(0)
    mean_speed = float(market.clock.business(options.maturity)) / options.maturity
    fewest_steps = math.ceil(mean_speed / speed / _LONGEST_THETA_STEP) if speed < mean_speed else 0
    return _Clocked(kind(*in_business_time(market, options), settings), speed, fewest_steps)


@dataclass(frozen=True)
class _Clocked:
    engine: Engine
    todays_speed: float
    fewest_steps: int
    """For an engine with even steps, whose theta is a difference over whole ones at today's speed."""

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        estimates = self.engine.price(runtime, greeks)
        return list(map(self._on_calendar, estimates)) if greeks else estimates

    def _on_calendar(self, estimate: Estimate) -> Estimate:
        for name in GREEK_FIELDS:
            if greeks := getattr(estimate, name):
                estimate = replace(
                    estimate, **{name: greeks | {"theta": greeks["theta"] * self.todays_speed}}
                )
        if estimate.greeks and estimate.settings.get("steps", math.inf) < self.fewest_steps:
            warning = (
                "the clock is so slow today that one time step is too long for a reliable theta; "
                f'use engine = "auto", or raise steps to {self.fewest_steps}'
            )
            estimate = replace(estimate, warnings=(*estimate.warnings, warning))
        return estimate
