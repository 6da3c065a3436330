"""Implied volatilities, laid out as prices are."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bates_cli.report import prices
from bates_cli.report.prices import Shown

if TYPE_CHECKING:
    from bates_cli.studies.smile import SmileRow


def show(rows: Sequence["SmileRow"], methods: int) -> None:
    prices.show(rows, methods, _shown_volatility, "Implied volatility: ")


def _shown_volatility(row: "SmileRow") -> Shown:
    if row.implied_vol is None:
        return Shown("failed" if row.price is None else "none", None)
    low, high = row.implied_vol_low, row.implied_vol_high
    half_width = None if low is None or high is None else (high - low) / 2
    return Shown(f"{row.implied_vol:.6f}", half_width)
