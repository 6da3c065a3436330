"""A fit beside its quotes."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from bates_cli.report.fit import by_maturity
from bates_cli.report.plots.legends import LONGEST_LEGEND

if TYPE_CHECKING:
    from bates_cli.calibration.fit import Fit


def fit_figure(fit: "Fit") -> Figure:
    """Market as dots and model as lines, a colour for each maturity."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    levels, errors = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for quotes in by_maturity(fit):
        strikes = np.array([quote.strike for quote in quotes])
        market = 100 * np.array([quote.implied_vol for quote in quotes])
        model = 100 * np.array([quote.model_vol for quote in quotes])
        (line,) = levels.plot(
            strikes, model, "-" if len(quotes) > 1 else "_", label=f"T = {quotes[0].maturity:.3g}"
        )
        levels.plot(strikes, market, "o", ms=4, color=line.get_color())
        errors.plot(strikes, model - market, ".-", color=line.get_color())
    levels.set(title="Market (dots) and model (lines)", ylabel="implied volatility, %")
    errors.set(xlabel="strike", ylabel="model − market")
    for axes in (levels, errors):
        axes.grid(alpha=0.3)
    if len(errors.lines) <= LONGEST_LEGEND:
        figure.legend(loc="outside right upper", fontsize="small")
    return figure
