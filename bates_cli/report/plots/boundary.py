"""The exercise boundary."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from bates_cli.studies.boundary import Exercise


def boundary_figure(exercise: "Exercise") -> Figure:
    """The critical spot against time. The side where exercise is best is shaded."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    axes.axhline(exercise.strike, color="grey", linewidth=0.8, label="strike")
    drawn = [
        boundary for boundary in exercise.boundaries if np.isfinite([boundary.lower, boundary.upper]).any()
    ]
    for index, boundary in enumerate(drawn):
        name = "deterministic variance" if boundary.variance is None else f"variance {boundary.variance:.3g}"
        for edge, label in ((boundary.lower, name), (boundary.upper, None)):
            gaps = np.isnan(np.concatenate(([np.nan], edge, [np.nan])))
            dots = (gaps[:-2] & gaps[2:]) | exercise.bermudan  # a lone time of exercise makes no line
            style = "o" if exercise.bermudan else "o-"
            axes.plot(
                boundary.times,
                exercise.strike * edge,
                style,
                color=f"C{index}",
                ms=4,
                markevery=dots,
                label=label,
            )
    bottom, top = axes.get_ylim()
    for index, boundary in enumerate(drawn):
        lower = np.nan_to_num(exercise.strike * boundary.lower, nan=bottom)
        upper = np.nan_to_num(exercise.strike * boundary.upper, nan=top)
        somewhere = np.isfinite(boundary.lower) | np.isfinite(boundary.upper)
        if exercise.bermudan:
            axes.vlines(boundary.times[somewhere], lower[somewhere], upper[somewhere], f"C{index}", alpha=0.2)
        else:
            axes.fill_between(
                boundary.times, lower, upper, somewhere, color=f"C{index}", alpha=0.08, linewidth=0
            )
    if not drawn:
        axes.text(
            0.5, 0.7, "No early exercise within reach of the strike", ha="center", transform=axes.transAxes
        )
    axes.set(title=exercise.title, xlabel="years from today", ylabel="critical spot (exercise where shaded)")
    axes.set(xlim=(0, exercise.maturity), ylim=(bottom, top))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure
