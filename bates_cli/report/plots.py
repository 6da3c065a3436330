"""Plot files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bates_cli.errors import InputError
from bates_cli.files import check_writable, replacing
from bates_cli.report.fit import by_maturity
from bates_cli.report.studies import series
from bates_cli.report.terminal import printable, say

if TYPE_CHECKING:
    from bates_cli.calibration.fit import Fit
    from bates_cli.result import SweepRow
    from bates_cli.studies.boundary import Exercise
    from bates_cli.studies.smile import SmileRow

_SUFFIXES = (".png", ".svg", ".pdf")
_LONGEST_LEGEND = 16


def check_path(path: Path) -> None:
    """Refuse now what `save` would refuse after the work."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name should end in {', '.join(_SUFFIXES)}")
    try:
        check_writable(path, overwrite=True)
    except InputError as error:
        raise InputError(*(f"--plot {problem}" for problem in error.problems)) from None


def save(figure: Figure, path: Path) -> None:
    existed = path.exists()
    with replacing(path, overwrite=True) as scratch:
        figure.savefig(scratch, dpi=110)
    if existed:
        say("warning", f"replaced the earlier {path}")


def _literal(text: str) -> str:
    """Matplotlib reads $ as mathematics, and hides a label that begins with _."""
    return " " + printable(text).replace("$", r"\$")


def convergence(rows: Sequence["SweepRow"]) -> Figure:
    """Error against the swept size and against time. Without CF, the finest cell stands for the truth."""
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    by_size, by_time = figure.subplots(1, 2, sharey=True)
    swept = set()
    for title, cells in series(rows):
        keys = [key for key, value in cells[0].cell.items() if isinstance(value, int | float)]
        size = next((key for key in ("steps", "paths", "dy", *reversed(keys)) if key in keys), None)
        lines: dict[str, list[SweepRow]] = {}
        for row in cells:
            if size and row.price is not None:
                rest = [f"{key} {value}" for key, value in row.cell.items() if key != size]
                lines.setdefault(", ".join([title, *rest]), []).append(row)
        for name, line in lines.items():
            line.sort(key=lambda row: row.cell[size or ""], reverse=size == "dy")
            best = line[-1].extrapolated or line[-1].price or 0
            points = [
                (row.cell[size or ""], row.seconds, error)
                for row in line
                if (error := abs((row.price or 0) - best if row.cf_error is None else row.cf_error))
            ]
            if points:
                swept.add(size or "")
                sizes, seconds, errors = zip(*points, strict=True)
                by_size.plot(sizes, errors, "o-", label=_literal(name))
                by_time.plot(seconds, errors, "o-")
    exact = all(row.cf_error is not None for row in rows if row.price is not None)
    by_size.set(
        xlabel=" or ".join(sorted(swept)), ylabel="|error| against " + ("CF" if exact else "the finest cell")
    )
    by_time.set(xlabel="seconds")
    for axes in (by_size, by_time):
        axes.grid(alpha=0.3, which="both")
        if swept:
            axes.set(xscale="log" if axes.dataLim.x0 > 0 else "linear", yscale="log")
    if swept:
        by_time.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
        by_time.xaxis.set_major_formatter("{x:g}")
        by_time.xaxis.set_minor_formatter(NullFormatter())
    ticks = sorted({float(x) for line in by_size.lines for x in np.asarray(line.get_xdata())})
    if len(ticks) <= 10:
        by_size.set_xticks(ticks, [f"{x:g}" for x in ticks])
        by_size.xaxis.set_minor_formatter(NullFormatter())
    if 0 < len(by_size.lines) <= _LONGEST_LEGEND:
        figure.legend(loc="outside lower center", ncols=2, fontsize="small", frameon=False)
    return figure


def boundary(exercise: "Exercise") -> Figure:
    """The critical spot against time. The side where exercise is best is shaded."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    axes.axhline(exercise.strike, color="grey", linewidth=0.8, label="strike")
    drawn = [each for each in exercise.boundaries if np.isfinite([each.lower, each.upper]).any()]
    for index, each in enumerate(drawn):
        name = "deterministic variance" if each.variance is None else f"variance {each.variance:.3g}"
        for edge, label in ((each.lower, name), (each.upper, None)):
            gaps = np.isnan(np.concatenate(([np.nan], edge, [np.nan])))
            dots = (gaps[:-2] & gaps[2:]) | exercise.bermudan  # a lone time of exercise makes no line
            style = "o" if exercise.bermudan else "o-"
            axes.plot(
                each.times,
                exercise.strike * edge,
                style,
                color=f"C{index}",
                ms=4,
                markevery=dots,
                label=label,
            )
    bottom, top = axes.get_ylim()
    for index, each in enumerate(drawn):
        lower, upper = (
            np.nan_to_num(exercise.strike * each.lower, nan=bottom),
            np.nan_to_num(exercise.strike * each.upper, nan=top),
        )
        somewhere = np.isfinite(each.lower) | np.isfinite(each.upper)
        if exercise.bermudan:
            axes.vlines(each.times[somewhere], lower[somewhere], upper[somewhere], f"C{index}", alpha=0.2)
        else:
            axes.fill_between(each.times, lower, upper, somewhere, color=f"C{index}", alpha=0.08, linewidth=0)
    if not drawn:
        axes.text(
            0.5, 0.7, "No early exercise within reach of the strike", ha="center", transform=axes.transAxes
        )
    axes.set(title=exercise.title, xlabel="years from today", ylabel="critical spot (exercise where shaded)")
    axes.set(xlim=(0, exercise.maturity), ylim=(bottom, top))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure


def fit(found: "Fit") -> Figure:
    """Market as dots and model as lines, a colour for each maturity."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    levels, errors = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for quotes in by_maturity(found):
        strikes, market, model = np.array(
            [(q.strike, 100 * q.implied_vol, 100 * q.model_vol) for q in quotes]
        ).T
        (line,) = levels.plot(
            strikes, model, "-" if len(quotes) > 1 else "_", label=f"T = {quotes[0].maturity:.3g}"
        )
        levels.plot(strikes, market, "o", ms=4, color=line.get_color())
        errors.plot(strikes, model - market, ".-", color=line.get_color())
    levels.set(title="Market (dots) and model (lines)", ylabel="implied volatility, %")
    errors.set(xlabel="strike", ylabel="model − market")
    for axes in (levels, errors):
        axes.grid(alpha=0.3)
    if len(errors.lines) <= _LONGEST_LEGEND:
        figure.legend(loc="outside right upper", fontsize="small")
    return figure


def smile(rows: Sequence["SmileRow"], methods: int) -> Figure:
    """Volatility against moneyness, or against maturity where there are more maturities than that."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    by_strike = len({row.strike / row.spot for row in rows}) >= len({row.maturity for row in rows})
    for method in range(methods):
        lines: dict[str, list[tuple[float | None, ...]]] = {}
        for row in rows[method::methods]:
            moneyness = row.strike / row.spot
            x, name = (
                (moneyness, f"T = {row.maturity:g}") if by_strike else (row.maturity, f"K/S = {moneyness:g}")
            )
            point = x, row.implied_vol, row.implied_vol_low, row.implied_vol_high
            lines.setdefault(f"{row.label}, {name}", []).append(point)
        for name, points in lines.items():
            x_values, middle, low, high = np.array(sorted(points, key=lambda p: p[0] or 0), dtype=float).T
            (line,) = axes.plot(x_values, middle, ("o-", "s--", "x:")[method % 3], ms=4, label=_literal(name))
            axes.fill_between(x_values, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    axes.set(xlabel="strike / spot" if by_strike else "maturity", ylabel="Black implied volatility")
    axes.grid(alpha=0.3)
    if len(axes.lines) <= _LONGEST_LEGEND:
        axes.legend(fontsize="small")
    return figure
