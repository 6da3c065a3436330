"""Tables for sweeps, smiles and the stability study."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

from rich.table import Table

from bates_cli.report.prices import fits, legend, mark, number_text, plain_table, price_cell, price_text
from bates_cli.report.terminal import console, printable

if TYPE_CHECKING:
    from bates_cli.result import SweepRow
    from bates_cli.studies.smile import SmileRow
    from bates_cli.studies.stability import Stability

_ROUNDING = 1e-9


def series(rows: Sequence["SweepRow"]) -> list[tuple[str, list["SweepRow"]]]:
    """The rows of each option and method, with a title."""
    found = []
    for _, group in groupby(rows, key=lambda row: (row.method, *_option(row))):
        cells = list(group)
        found.append((", ".join([printable(cells[0].label), *_option(cells[0])]), cells))
    return found


def _option(row: "SweepRow") -> list[str]:
    homes = {"spot": "model.spot", "strike": "contract.strike", "maturity": "contract.maturity"}
    return [f"{key} {number_text(getattr(row, key))}" for key, home in homes.items() if home not in row.cell]


def show_sweep(rows: Sequence["SweepRow"]) -> None:
    out = console()
    if len({(row.style, row.type) for row in rows}) == 1:
        out.print(f"{rows[0].style.capitalize()} {rows[0].type}", style="bold")
    for title, cells in series(rows):
        out.print(title, style="bold")
        if set(cells[0].cell) == {"dy", "steps"} and fits(out, grid := _grid(cells)):
            out.print(grid)
        out.print(_listing(cells))
    out.print("Seconds are each row's share of its solve.", style="dim")
    legend(out, rows)


def _flagged(row: "SweepRow") -> str:
    return mark(row) + price_text(row)


def _grid(cells: Sequence["SweepRow"]) -> Table:
    """Δy down and N across, as in the paper."""
    at = {(row.cell["dy"], row.cell["steps"]): _flagged(row) for row in cells}
    spacings, counts = (dict.fromkeys(axis) for axis in zip(*at, strict=True))
    lines = ([str(dy), *(at.get((dy, steps), "") for steps in counts)] for dy in spacings)
    return plain_table(["dy", *(f"N = {steps}" for steps in counts)], lines)


def _listing(cells: Sequence["SweepRow"]) -> Table:
    columns = {key: [printable(str(row.cell[key])) for row in cells] for key in cells[0].cell}
    columns["price"] = [_flagged(row) for row in cells]
    figures: dict[str, tuple[str, list[Any]]] = {
        "±": (".1e", [price_cell(row)[1] for row in cells]),
        "vs CF": ("+.1e", [row.cf_error for row in cells]),
        "ratio": (".2f", [row.ratio for row in cells]),
        "order": (".2f", [row.order for row in cells]),
        "extrapolated": (
            "",
            [row.extrapolated and price_text(replace(row, price=row.extrapolated)) for row in cells],
        ),
        "seconds": (".2g", [row.seconds for row in cells]),
    }
    for header, (form, values) in figures.items():
        if any(value is not None for value in values):
            columns[header] = ["" if value is None else format(value, form) for value in values]
    return plain_table(columns, zip(*columns.values(), strict=True))


def volatility_cell(row: "SmileRow") -> tuple[str, float | None]:
    if row.implied_vol is None:
        return "none" if row.price is not None else "failed", None
    low, high = row.implied_vol_low, row.implied_vol_high
    return f"{row.implied_vol:.6f}", None if low is None or high is None else (high - low) / 2


def show_stability(found: "Stability") -> None:
    out = console()
    out.print(
        f"HTFD's linear step: maturity {found.maturity:g}, steps = {found.steps}, dy = {found.dy:g}",
        style="bold",
    )
    figures = {
        "The theorem's bound": found.bound,
        "Observed growth of a tent, in l2": found.growth,
        "Largest modulus of the symbol, undiscounted": found.max_symbol,
    }
    out.print(
        plain_table(
            ["", "value"], ([name, "overflows" if x is None else f"{x:.6g}"] for name, x in figures.items())
        )
    )
    for sentence in meaning(found):
        out.print(sentence)


def meaning(found: "Stability") -> list[str]:
    if found.max_symbol is not None and found.max_symbol <= 1 + _ROUNDING:
        said = ["Stable: no frequency grows in a step, so an error grows by no more than the discount."]
    else:
        fewest = int(found.jumps_per_step * found.steps) + 1
        said = [
            f"Unstable: some frequency grows at every step, with {found.jumps_per_step:.3g} jumps "
            f"expected a step. Raise steps to {fewest} or more."
        ]
    if found.jumps_per_step:
        said.append("The bound allows e^(2λT) for the jumps, which is loose; meeting it says little.")
    if found.threshold is not None:
        said.append(f"The bound takes the rate factor no lower than −L, with L = {found.threshold:.3g}.")
    if found.early_exercise:
        said.append(
            "These figures leave out early exercise, for which the l2 bound does not hold. "
            "Exercise never widens the pointwise gap between two solutions."
        )
    if found.cash_dividends:
        said.append("These figures leave out the cash dividends, which the theorem does not cover.")
    if not found.follows_variance:
        said.append(
            "The tree cannot follow the variance at this step size, so prices are wrong. Raise steps."
        )
    return [*said, "Stable is not accurate: bates sweep shows the convergence."]
