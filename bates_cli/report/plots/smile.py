"""Implied volatilities."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from bates_cli.report.plots.legends import LONGEST_LEGEND, literal

if TYPE_CHECKING:
    from bates_cli.studies.smile import SmileRow

_METHOD_STYLES = ("o-", "s--", "x:")


class _Point(NamedTuple):
    x: float
    volatility: float | None
    low: float | None
    high: float | None


def smile_figure(rows: Sequence["SmileRow"], methods: int) -> Figure:
    """Volatility against moneyness, or against maturity where there are more maturities than that."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    by_strike = len({row.strike / row.spot for row in rows}) >= len({row.maturity for row in rows})
    for method, style in zip(range(methods), cycle(_METHOD_STYLES)):
        for name, points in _lines(rows[method::methods], by_strike).items():
            x, volatility, low, high = np.array(sorted(points, key=lambda point: point.x), dtype=float).T
            (line,) = axes.plot(x, volatility, style, ms=4, label=literal(name))
            axes.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    axes.set(xlabel="strike / spot" if by_strike else "maturity", ylabel="implied volatility")
    axes.grid(alpha=0.3)
    if len(axes.lines) <= LONGEST_LEGEND:
        axes.legend(fontsize="small")
    return figure


def _lines(rows: Sequence["SmileRow"], by_strike: bool) -> dict[str, list[_Point]]:
    lines: dict[str, list[_Point]] = {}
    for row in rows:
        moneyness = row.strike / row.spot
        x = moneyness if by_strike else row.maturity
        name = f"T = {row.maturity:g}" if by_strike else f"K/S = {moneyness:g}"
        point = _Point(x, row.implied_vol, row.implied_vol_low, row.implied_vol_high)
        lines.setdefault(f"{row.label}, {name}", []).append(point)
    return lines
