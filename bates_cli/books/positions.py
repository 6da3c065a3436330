"""A book's rows as positions: what each changes in the config."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from bates_cli import limits
from bates_cli.config import model
from bates_cli.config.base import Table
from bates_cli.config.contract import Contract
from bates_cli.config.messages import shown
from bates_cli.config.methods import SETTINGS
from bates_cli.config.overrides import parse_value
from bates_cli.errors import InputError
from bates_cli.files import Source
from bates_cli.tables import sheet as tables
from bates_cli.tables.cells import Unreadable
from bates_cli.tables.sheet import Hints, Row, Sheet

_TABLES: dict[str, list[type[Table]]] = {
    "model": [model.Model],
    "model.variance": [model.Variance],
    "model.jumps": [model.MertonJumps, model.KouJumps],
    "model.hull_white": [model.HullWhite],
    "model.curve": [model.Curve],
    "model.dividend_curve": [model.Curve],
    "contract": [Contract],
    "method": list(SETTINGS.values()),
}
_KEYS = sorted(
    {f"{table}.{key}" for table, forms in _TABLES.items() for form in forms for key in form.model_fields}
)
SHORT_NAMES = {"spot": "model.spot"} | {
    key: f"contract.{key}" for key in ("type", "style", "strike", "maturity")
}
_OWN = ("id", "quantity", *SHORT_NAMES)
_COMMONPLACE = {
    "label",
    "times",
    "law",
    "gamma",
    "theta",
    "rho",
    "confidence",
    "curve",
}  # in a book, these are seldom the keys
_DATED = ("maturity", "model.valuation_date")
_RATES = ("model.rate", "model.dividend_yield")
_TEXT = (
    "method.label",
    "method.engine",
    "method.interpolation",
    "method.transform",
    "model.jumps.law",
    "model.day_count",
)
_SUMS = {"total", "totals", "sum", "subtotal", "grand total"}
_MOST_NAMED = 20


@dataclass(frozen=True, slots=True)
class Position:
    line: int
    id: str
    quantity: float | None
    changes: dict[str, Any]
    """By dotted key."""
    extra: dict[str, str]
    problem: str | None


@dataclass(frozen=True)
class Book:
    positions: list[Position]
    keys: set[str]
    """The dotted keys that have a column."""
    notes: list[str]


def _column(key: str) -> str | None:
    key = next((short for short, dotted in SHORT_NAMES.items() if key == dotted), key)
    return key if key in _OWN or key in _KEYS else None


def read(source: Source, hints: Hints) -> Book:
    sheet = tables.read(source, _column, hints, most_rows=limits.POSITIONS)
    problems = list(_misspelt(sheet))
    if "id" not in sheet.columns and not problems:
        problems.append("has no id column; add one, with a name for each position")
    if problems:
        raise InputError(*problems)
    sheet.settle([name for name in sheet.columns if name not in ("id", "type", "style", *_TEXT)], _DATED)
    notes, positions = list(sheet.notes), []
    for row in sheet.rows:
        name = tables.text_of(row.cells.get("id")).strip(" \t\u00a0")
        summing = name.lower().rstrip(":") in _SUMS and not {"type", "style"} & set(row.cells)
        if summing and len(row.cells) < len(sheet.columns):
            notes.append(f"line {row.line} is taken for a total, and left out")
        elif summing:
            positions.append(
                replace(
                    _position(sheet, row, name),
                    problem="looks like a total; remove it, or give it another id",
                )
            )
        else:
            positions.append(_position(sheet, row, name))
    if not positions:
        raise InputError("has no positions under its header; add some")
    _check_ids(positions)
    for column in (name for name in sheet.columns if name in SHORT_NAMES):
        if empty := [
            each.line for each in positions if not each.problem and SHORT_NAMES[column] not in each.changes
        ]:
            more = f" and {len(empty) - 1} more" * (len(empty) > 1)
            notes.append(f"{column} is empty on line {empty[0]}{more}, so the config's is used")
    notes += [
        f'the column "{header}" is carried through and not used; a short position needs a negative quantity'
        for header in sheet.extra_columns
        if header.lower().replace("/", "_") in ("side", "direction", "buy_sell", "long_short")
    ]
    return Book(positions, {SHORT_NAMES.get(name, name) for name in sheet.columns}, notes)


def _misspelt(sheet: Sheet) -> Iterator[str]:
    absent = [name for name in _OWN if name not in sheet.columns]
    for header in sheet.extra_columns:
        key = header.lower().replace(" ", "_")
        tails = {dotted.split(".", depth)[-1]: dotted for dotted in _KEYS[::-1] for depth in range(3)}
        close = get_close_matches(
            key, set(tails) - _COMMONPLACE - set(_OWN), n=1, cutoff=0.8 if "." in key else 0.9
        )
        name = tables.misspelling(header, absent) or next(
            iter(get_close_matches(key, _OWN[1:], n=1, cutoff=0.85)), None
        )
        if name := name or (tails[close[0]] if close else None):
            yield f'the column "{header}" looks like {name}; name it so, or give it a name unlike that'
        elif key.split(".")[0] in _TABLES and "." in key:
            yield f'the column "{header}" is not a key of the config; see docs/config.md'


def _check_ids(positions: list[Position]) -> None:
    lines: dict[str, int] = {}
    twice = [
        f"line {each.line}: id {shown(each.id)} is a duplicate of line {lines[each.id]}; "
        "give each position its own"
        for each in positions
        if each.id and lines.setdefault(each.id, each.line) != each.line
    ]
    if twice:
        raise InputError(*twice[:_MOST_NAMED])


def _position(sheet: Sheet, row: Row, name: str) -> Position:
    values, problems = {}, [row.problem] if row.problem else []
    for column in () if row.problem else row.cells:
        try:
            values[SHORT_NAMES.get(column, column)] = _value(sheet, row, column)
        except Unreadable as error:
            problems.append(str(error))
    if not name:
        problems.append("id is empty; fill it in")
    elif len(row.cells) == 1 < len(sheet.columns):
        problems.append("has an id and nothing else; fill the line in, or remove it")
    elif "quantity" in sheet.columns and "quantity" not in row.cells and not problems:
        problems.append("quantity is empty; fill it in")
    values.pop("id", None)
    quantity = values.pop("quantity", None if "quantity" in sheet.columns else 1.0)
    if quantity and abs(quantity) > 1e100:
        problems.append(f"quantity = {quantity:g} is too large")
    return Position(row.line, name, quantity, values, row.extra, "; ".join(problems) or None)


def _value(sheet: Sheet, row: Row, column: str) -> Any:
    cell = row.cells[column]
    if column in ("type", "style"):
        return sheet.word(row, column)
    if column in _DATED:
        return sheet.time(row, column)
    if column in ("id", *_TEXT):
        return tables.text_of(cell).strip()
    if column in _OWN:
        return sheet.number(row, column)
    if isinstance(cell, str) and (cell.strip()[0] in "[{" or cell.strip().lower() in ("true", "false")):
        return parse_value(cell.strip() if cell.strip()[0] in "[{" else cell.lower())
    if isinstance(cell, str) and cell.strip().isdecimal() and len(cell) > 15:  # a seed, too long for a float
        return int(cell[:100])
    return sheet.number(row, column, 0.5 if column in _RATES else float("inf"))
