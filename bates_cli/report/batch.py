"""A book as a table. It is laid out by hand, since Rich takes about a millisecond a row."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from bates_cli.report.table import legend, mark, number_text, price_cell
from bates_cli.report.terminal import console, printable
from bates_cli.result import GREEKS

if TYPE_CHECKING:
    from bates_cli.rows import BatchRow


def show(rows: Sequence["BatchRow"], totals: dict[str, Any], size: int) -> None:
    """`size` is the number of positions in the whole book."""
    columns = {"Id": [printable(row.id) for row in rows]}
    for name in ("type", "style", "spot", "strike", "maturity", "quantity"):
        cells = [_text(getattr(row, name)) for row in rows]
        columns[name.capitalize()] = cells
    priced = [price_cell(row) for row in rows]
    columns["Price"] = [mark(row) + text for row, (text, _) in zip(rows, priced, strict=True)]
    columns["±"] = ["" if error is None else f"{error:.1e}" for _, error in priced]
    columns["Value"] = ["" if row.value is None else f"{row.value:,.4f}" for row in rows]
    for name in GREEKS if "total_greeks" in totals else ():
        columns[name] = [f"{row.greeks[name]:.5g}" if row.greeks else "" for row in rows]
    shared = [
        name
        for name in ("Type", "Style", "Spot", "Maturity")
        if len(rows) > 1 and len({*columns[name]} - {""}) == 1
    ]
    title = ", ".join(f"{name.lower()} {max(columns.pop(name))}" for name in shared)
    table = [[header, *cells] for header, cells in columns.items()]
    table += [
        [printable(name), *(printable(row.extra.get(name, "")) for row in rows)]
        for name in (rows[0].extra if rows else ())
    ]

    out, widths = console(), [max(map(cell_len, column)) for column in table]
    out.print(f"{len(rows):,} positions" + (f": {title}" if title else ""), style="bold")
    lines = [
        "  ".join(
            _padded(cell, width, left=not i) for i, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        for line in zip(*table, strict=True)
    ]
    lines.insert(1, ("─" if out.encoding.startswith("utf") else "-") * (sum(widths) + 2 * len(widths) - 2))
    sys.stdout.write("\n" + "\n".join(line.rstrip() for line in lines) + "\n\n")
    count = sum(row.value is not None for row in rows)
    out.print(
        f"Total {totals['total']:,.4f}" + f" (partial: {count:,} of {size:,} positions)" * totals["partial"],
        style="bold",
    )
    if "total_greeks" in totals:
        out.print(
            "Greeks × quantity: "
            + ", ".join(f"{name} {value:.6g}" for name, value in totals["total_greeks"].items())
        )
    engines = ", ".join(dict.fromkeys(row.engine for row in rows if row.engine))
    out.print(f"{engines or 'Nothing priced'}: {sum(row.seconds for row in rows):.3g} s", style="dim")
    legend(out, rows)


def _text(value: str | float | None) -> str:
    return (
        "" if value is None else printable(value) if isinstance(value, str) else number_text(value, digits=8)
    )


def _padded(text: str, width: int, left: bool) -> str:
    room = " " * (width - cell_len(text))
    return text + room if left else room + text
