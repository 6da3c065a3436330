"""Any engine under a clock: it prices in business time, and its theta is put back on the calendar."""

from dataclasses import dataclass, replace

from bates_cli.config.methods import Settings
from bates_cli.contracts.business_time import in_business_time
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.protocol import Engine, EngineType
from bates_cli.models.market import Market
from bates_cli.result import GREEK_FIELDS, Estimate
from bates_cli.runtime import Runtime


def set_up(kind: EngineType, market: Market, options: OptionSet, settings: Settings) -> Engine:
    """An engine for a market and options that are on the calendar."""
    if market.clock.is_calendar:
        return kind(market, options, settings)
    return _Clocked(kind(*in_business_time(market, options), settings), market.clock.speed(0))


@dataclass(frozen=True)
class _Clocked:
    engine: Engine
    todays_speed: float

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        estimates = self.engine.price(runtime, greeks)
        return list(map(self._on_calendar, estimates)) if greeks else estimates

    def _on_calendar(self, estimate: Estimate) -> Estimate:
        for name in GREEK_FIELDS:
            if greeks := getattr(estimate, name):
                estimate = replace(estimate, **{name: greeks | {"theta": greeks["theta"] * self.todays_speed}})
        return estimate
