"""A book as a table. It is laid out by hand, a line at a time, since Rich takes a millisecond a row."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from bates_cli.report.prices import legend, mark, number_text, price_cell
from bates_cli.report.terminal import console, printable
from bates_cli.result import GREEKS

if TYPE_CHECKING:
    from bates_cli.result import BatchRow

_TERMS = ("Type", "Style", "Spot", "Strike", "Maturity", "Quantity")
_MOVED_TO_TITLE = ("Type", "Style", "Spot", "Maturity")  # when every position has the same


def show(rows: Sequence["BatchRow"], totals: dict[str, Any], size: int) -> None:
    """`size` is the number of positions in the whole book."""
    greeks, carried = GREEKS if "total_greeks" in totals else (), list(rows[0].extra) if rows else []
    headers = ["Id", *_TERMS, "Price", "±", "Value", *greeks, *map(printable, carried)]
    widths = list(map(cell_len, headers))
    seen: dict[int, set[str]] = {headers.index(name): set() for name in _MOVED_TO_TITLE}
    engines: dict[str, None] = {}
    priced, seconds = 0, 0.0
    for row in rows:
        cells = _cells(row, greeks, carried)
        widths = list(map(max, widths, map(cell_len, cells)))
        for column, texts in seen.items():
            if cells[column] and len(texts) < 2:
                texts.add(cells[column])
        priced += row.value is not None
        seconds += row.seconds
        engines[row.engine] = None
    shared = {column: texts.pop() for column, texts in seen.items() if len(texts) == 1 and len(rows) > 1}
    shown = {column: width for column, width in enumerate(widths) if column not in shared}

    out = console()
    title = ", ".join(f"{headers[column].lower()} {text}" for column, text in shared.items())
    out.print(f"{len(rows):,} positions" + (f": {title}" if title else ""), style="bold")
    rule = ("─" if out.encoding.startswith("utf") else "-") * (sum(shown.values()) + 2 * len(shown) - 2)
    sys.stdout.write(f"\n{_line(headers, shown)}{rule}\n")
    sys.stdout.writelines(_line(_cells(row, greeks, carried), shown) for row in rows)
    sys.stdout.write("\n")

    partial = f" (partial: {priced:,} of {size:,} positions)" if totals["partial"] else ""
    out.print(f"Total {totals['total']:,.4f}{partial}", style="bold")
    if greeks:
        sums = (f"{name} {value:.6g}" for name, value in totals["total_greeks"].items())
        out.print(f"Greeks × quantity: {', '.join(sums)}")
    out.print(f"{', '.join(filter(None, engines)) or 'Nothing priced'}: {seconds:.3g} s", style="dim")
    legend(out, rows)


def _cells(row: "BatchRow", greeks: Sequence[str], carried: Sequence[str]) -> list[str]:
    price, error = price_cell(row)
    return [
        printable(row.id),
        *(_text(getattr(row, name.lower())) for name in _TERMS),
        mark(row) + price,
        "" if error is None else f"{error:.1e}",
        "" if row.value is None else f"{row.value:,.4f}",
        *(f"{row.greeks[name]:.5g}" if row.greeks else "" for name in greeks),
        *(printable(row.extra.get(name, "")) for name in carried),
    ]


def _text(value: str | float | None) -> str:
    if value is None:
        return ""
    return printable(value) if isinstance(value, str) else number_text(value, digits=8)


def _line(cells: Sequence[str], widths: dict[int, int]) -> str:
    """The columns that have a width: the id to the left, and the others to the right."""
    padded = []
    for column, width in widths.items():
        room = " " * (width - cell_len(cells[column]))
        padded.append(room + cells[column] if column else cells[column] + room)
    return "  ".join(padded).rstrip() + "\n"
