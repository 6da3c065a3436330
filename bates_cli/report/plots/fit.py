"""A fit beside its quotes."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from bates_cli.report.plots.quotes import add_legend, draw_market, panels

if TYPE_CHECKING:
    from bates_cli.calibration.fit import Fit


def fit_figure(fit: "Fit") -> Figure:
    figure = Figure()
    for axes, smile in panels(figure, fit.quotes):
        draw_market(axes, smile)
        strikes = [quote.strike for quote in smile]
        model = [100 * quote.model_vol for quote in smile]
        axes.plot(strikes, model, "-" if len(smile) > 1 else "_", color="black", lw=0.9, label="model")
    add_legend(figure)
    return figure
