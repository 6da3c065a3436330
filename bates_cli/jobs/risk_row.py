from dataclasses import dataclass

from bates_cli.result import BatchRow


@dataclass(frozen=True, kw_only=True)
class RiskRow(BatchRow):
    """A position, with today's price and those in the scenarios."""

    moves: dict[str, tuple[float, ...]]
    """Of `spot`, `vol` and `days`. The scenarios are their combinations, and the days change fastest."""
    scenario_prices: tuple[float, ...] = ()
    scenario_errors: tuple[float, ...] = ()
