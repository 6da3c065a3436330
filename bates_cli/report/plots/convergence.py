"""A sweep's errors against the swept size and against time."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bates_cli.report.plots.legends import LONGEST_LEGEND, literal
from bates_cli.report.sweep import series

if TYPE_CHECKING:
    from bates_cli.result import SweepRow

_MOST_LABELLED_SIZES = 10  # more labels would overlap


class _Line(NamedTuple):
    name: str
    size_key: str
    """The swept key along which it runs."""
    rows: list["SweepRow"]
    """From the coarsest to the finest."""


def convergence_figure(rows: Sequence["SweepRow"]) -> Figure:
    """Without CF, the finest cell stands for the truth."""
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    by_size, by_time = figure.subplots(1, 2, sharey=True)
    swept = set()
    for line in _lines(rows):
        if points := list(_points(line)):
            swept.add(line.size_key)
            sizes, seconds, errors = zip(*points, strict=True)
            by_size.plot(sizes, errors, "o-", label=literal(line.name))
            by_time.plot(seconds, errors, "o-")
    exact = all(row.cf_error is not None for row in rows if row.price is not None)
    reference = "CF" if exact else "the finest cell"
    by_size.set(xlabel=" or ".join(sorted(swept)), ylabel=f"|error| against {reference}")
    by_time.set(xlabel="seconds")
    for axes in (by_size, by_time):
        axes.grid(alpha=0.3, which="both")
    if swept:
        _use_log_scales(by_size, by_time)
    _label_sizes(by_size)
    if 0 < len(by_size.lines) <= LONGEST_LEGEND:
        figure.legend(loc="outside lower center", ncols=2, fontsize="small", frameon=False)
    return figure


def _lines(rows: Sequence["SweepRow"]) -> Iterator[_Line]:
    """A line for each option, method and value of the other swept keys."""
    for title, cells in series(rows):
        numeric = [
            key for key in cells[0].cell if all(isinstance(row.cell[key], int | float) for row in cells)
        ]
        if not numeric:
            continue
        size_key = next((key for key in ("steps", "paths", "dy") if key in numeric), numeric[-1])
        by_name: dict[str, list[SweepRow]] = {}
        for row in cells:
            if row.price is not None:
                others = [f"{key} {value}" for key, value in row.cell.items() if key != size_key]
                by_name.setdefault(", ".join([title, *others]), []).append(row)
        for name, members in by_name.items():
            members.sort(key=lambda row: row.cell[size_key], reverse=size_key == "dy")
            yield _Line(name, size_key, members)


def _points(line: _Line) -> Iterator[tuple[float, float, float]]:
    """Each row's size, seconds and error. An error of 0 has no place on a log scale."""
    finest = line.rows[-1]
    best = finest.extrapolated or finest.price or 0
    for row in line.rows:
        error = (row.price or 0) - best if row.cf_error is None else row.cf_error
        if error:
            yield row.cell[line.size_key], row.seconds, abs(error)


def _use_log_scales(by_size: Axes, by_time: Axes) -> None:
    for axes in (by_size, by_time):
        axes.set(xscale="log" if axes.dataLim.x0 > 0 else "linear", yscale="log")
    by_time.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
    by_time.xaxis.set_major_formatter("{x:g}")
    by_time.xaxis.set_minor_formatter(NullFormatter())


def _label_sizes(axes: Axes) -> None:
    ticks = sorted({float(x) for line in axes.lines for x in np.asarray(line.get_xdata())})
    if len(ticks) <= _MOST_LABELLED_SIZES:
        axes.set_xticks(ticks, [f"{x:g}" for x in ticks])
        axes.xaxis.set_minor_formatter(NullFormatter())
