"""What everything that is laid out for the terminal shares."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from bates_cli.report.terminal import printable

_UNLIMITED_WIDTH = 10_000  # columns: so wide that Rich measures a table without folding it


def plain_table(headers: Iterable[str], lines: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(printable(header), justify="right", overflow="fold")
    for line in lines:
        table.add_row(*line)
    return table


def fits(out: Console, table: Table) -> bool:
    return out.measure(table, options=out.options.update(width=_UNLIMITED_WIDTH)).maximum <= out.width


def number_text(value: float, digits: int = 10) -> str:
    return f"{value:.{digits}g}"
