"""Prices as tables, for people."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from bates_cli.report.terminal import console, printable, say
from bates_cli.result import GREEKS, Result

_KEYS = ("spot", "maturity", "strike")
_LONGEST_TABLE = 2000  # rows: Rich lays a table out whole, so longer ones go in pages
_MOST_MESSAGES = 20


Cell = Callable[[Any], tuple[str, float | None]]
"""A row's figure as text, and its error."""


def price_cell(row: Result) -> tuple[str, float | None]:
    return price_text(
        row
    ), row.error_estimate if row.ci_high is None or row.price is None else row.ci_high - row.price


def show(results: Sequence[Result], methods: int, cell: Cell = price_cell, subject: str = "") -> None:
    """An option a row and a method a column; methods that do not fit go on in another table."""
    out = console()
    columns = [results[method::methods] for method in range(methods)]
    varying = [key for key in _KEYS if len({getattr(row, key) for row in results}) > 1] or ["spot"]
    first = results[0]
    fixed = [f"{key} {number_text(getattr(first, key))}" for key in _KEYS if key not in varying]
    out.print(", ".join([f"{subject}{first.style.capitalize()} {first.type}", *fixed]), style="bold")
    while columns:
        count = len(columns)
        while count > 1 and not fits(
            out, _table([c[:_LONGEST_TABLE] for c in columns[:count]], varying, cell)
        ):
            count -= 1
        for start in range(0, len(columns[0]), _LONGEST_TABLE):
            out.print(
                _table([column[start : start + _LONGEST_TABLE] for column in columns[:count]], varying, cell)
            )
        for column in columns[:count]:
            for line in footer(column):
                out.print(line, style="dim")
        columns = columns[count:]
    for method in range(methods):
        if any(row.greeks for row in results[method::methods]):
            _show_greeks(out, results[method::methods], varying)
    legend(out, results)


def _show_greeks(out: Console, rows: Sequence[Result], keys: Sequence[str]) -> None:
    out.print(f"Greeks, {printable(rows[0].label)}", style="bold")
    for start in range(0, len(rows), _LONGEST_TABLE):
        lines = (
            [*(number_text(getattr(row, key)) for key in keys), *greek_texts(row)]
            for row in rows[start : start + _LONGEST_TABLE]
        )
        out.print(plain_table([*map(str.capitalize, keys), *GREEKS], lines))
    if any(row.greeks_std_error for row in rows):
        out.print("Below each Greek is its standard error.", style="dim")


def greek_texts(row: Result) -> list[str]:
    if not row.greeks:
        return [""] * len(GREEKS)
    noise = row.greeks_std_error
    return [f"{row.greeks[name]:.5g}" + (f"\n± {noise[name]:.2g}" if noise else "") for name in GREEKS]


def plain_table(headers: Iterable[str], lines: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(printable(header), justify="right", overflow="fold")
    for line in lines:
        table.add_row(*line)
    return table


def mark(row: Result) -> str:
    return "! " if row.warnings or (row.error and row.price is not None) else ""


def legend(out: Console, results: Sequence[Result]) -> None:
    if any(row.ci_high is not None for row in results):
        left_out = "time steps" if results[0].style == "european" else "time steps, exercise dates and rule"
        out.print(f"An interval covers sampling error alone, not the bias of the {left_out}.", style="dim")
    if any(map(mark, results)):
        out.print(
            "! has a warning" + ", or missed its tolerance" * any(row.error and mark(row) for row in results),
            style="yellow",
        )


def report_problems(results: Sequence[Result]) -> bool:
    """Each distinct warning and error once, on standard error. Returns whether any row has an error."""
    counts: Counter[tuple[str, str]] = Counter()
    earliest: dict[tuple[str, str], str] = {}
    for row in results:
        problems = [("warning", text) for text in row.warnings]
        if row.error:
            problems.append(("error", row.error))
        for problem in problems:
            counts[problem] += 1
            if problem not in earliest:
                earliest[problem] = row.name
    errors = [problem for problem in counts if problem[0] == "error"]
    warnings = [problem for problem in counts if problem[0] == "warning"]
    for kind, text in (errors + warnings)[:_MOST_MESSAGES]:
        count = counts[kind, text]
        more = f" and {count - 1} more" if count > 1 else ""
        say(kind, text if count == len(results) else f"{earliest[kind, text]}{more}: {text}")
    if len(counts) > _MOST_MESSAGES:
        say("warning", f"{len(counts) - _MOST_MESSAGES} more messages; --format json or csv gives each row's")
    return bool(errors)


def fits(out: Console, table: Table) -> bool:
    return out.measure(table, options=out.options.update(width=10_000)).maximum <= out.width


def _table(columns: Sequence[Sequence[Result]], keys: Sequence[str], cell: Cell) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    cells = [[number_text(getattr(row, key)) for row in columns[0]] for key in keys]
    headers = [key.capitalize() for key in keys]
    for column in columns:
        headers.append(printable(column[0].label))
        texts, errors = zip(*map(cell, column), strict=True)
        cells.append([mark(row) + text for row, text in zip(column, texts, strict=True)])
        if any(error is not None for error in errors):
            headers.append("error" if column[0].ci_high is None else "interval")
            cells.append(["" if error is None else f"± {error:.1e}" for error in errors])
    for header in headers:
        table.add_column(header, justify="right", overflow="fold")
    for line in zip(*cells, strict=True):
        table.add_row(*line)
    return table


def price_text(row: Result) -> str:
    if row.price is None:
        return "failed"
    decimals = max(8 - round(math.log10(row.strike)), 2)  # 1e-8 of the strike
    return f"{row.price:.3e}" if 0 < row.price < 10.0 ** (2 - decimals) else f"{row.price:.{decimals}f}"


def number_text(value: float, digits: int = 10) -> str:
    return f"{value:.{digits}g}"


def _span(values: list[Any]) -> str:
    """A setting, or its range where it depends on the strike."""
    return " to ".join(dict.fromkeys(map(json.dumps, (min(values), max(values)))))


def footer(column: Sequence[Result]) -> list[str]:
    """A method's time and settings; a line for each maturity where the settings differ."""
    name = printable(column[0].label)
    if name.lower() != column[0].engine:
        name += f" ({column[0].engine})"
    values: dict[float, dict[str, list[Any]]] = {}
    for row in column:
        for key, value in {"": None, **row.settings}.items():
            values.setdefault(row.maturity, {}).setdefault(key, []).append(value)
    settings = {
        maturity: ", ".join(f"{key} = {_span(seen)}" for key, seen in by_key.items() if key)
        for maturity, by_key in values.items()
    }
    head = f"{name}: {sum(row.seconds for row in column):.3g} s"
    if len(set(settings.values())) == 1:
        return ["; ".join(filter(None, (head, settings[column[0].maturity])))]
    return [head, *(f"  maturity {number_text(time)}: {text}" for time, text in settings.items() if text)]
