"""A book's rows as positions: what each changes in the config."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from bates_cli import limits
from bates_cli.books import exotics
from bates_cli.config import model
from bates_cli.config.base import ConfigTable, as_whole
from bates_cli.config.contract import Barrier, Contract
from bates_cli.config.messages import shown
from bates_cli.config.methods import SETTINGS
from bates_cli.config.overrides import parse_value
from bates_cli.errors import InputError
from bates_cli.files import Source
from bates_cli.tables import sheet as sheets
from bates_cli.tables.cells import Unreadable, text_of
from bates_cli.tables.header import Row, misspelling
from bates_cli.tables.sheet import RATE_PERCENT_ABOVE, Hints, Sheet

_CONFIG_TABLES: dict[str, list[type[ConfigTable]]] = {
    "model": [model.Model],
    "model.variance": [model.Variance],
    "model.jumps": [model.MertonJumps, model.KouJumps],
    "model.hull_white": [model.HullWhite],
    "model.curve": [model.Curve],
    "model.dividend_curve": [model.Curve],
    "model.clock": [model.Clock],
    "contract": [Contract],
    "contract.barrier": [Barrier],
    "method": list(SETTINGS.values()),
}
_KEYS = sorted(
    {
        f"{table}.{key}"
        for table, forms in _CONFIG_TABLES.items()
        for form in forms
        for key in form.model_fields
    }
)
SHORT_NAMES = {"spot": "model.spot"} | {
    key: f"contract.{key}" for key in ("type", "style", "strike", "maturity")
}
MULTIPLIER = "contract.multiplier"
_OWN = ("id", "quantity", *SHORT_NAMES)
# In a book, a column with one of these names is seldom meant as the config's key.
_COMMONPLACE = {"label", "times", "law", "gamma", "theta", "rho", "confidence", "curve"}
_COMMONPLACE |= {"underlying", "clock", "speeds"}  # a book may carry these through
_DATED = ("maturity", "model.valuation_date")
_RATES = ("model.rate", "model.dividend_yield")
_TEXT = (
    "model.underlying",
    "method.label",
    "method.engine",
    "method.interpolation",
    "method.transform",
    "model.jumps.law",
    "model.day_count",
    exotics.PAYOFF,
    exotics.KIND,
)
_SUMS = {"total", "totals", "sum", "subtotal", "grand total"}
_SIDES = ("side", "direction", "buy_sell", "long_short")
_MOST_NAMED = 20  # about a screenful of messages
_LARGEST_QUANTITY = 1e100  # keeps values and their sums far from overflow
_FLOAT_DIGITS = 15  # a longer whole number, such as a seed, may not fit a float
_MOST_DIGITS_READ = 100  # past any valid value, and within what int() takes

# How alike a header and a name must be, by difflib's ratio, to count as a misspelling. A bare word is
# held to more than a dotted one, which can hardly be anything but a key.
_LIKE_A_DOTTED_KEY = 0.8
_LIKE_A_BARE_KEY = 0.9
_LIKE_AN_OWN_COLUMN = 0.85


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
    exotic: bool
    """Whether the config or a column gives a barrier or a digital."""
    notes: list[str]


def _column(key: str) -> str | None:
    key = next((short for short, dotted in SHORT_NAMES.items() if key == dotted), key)
    return key if key in _OWN or key in _KEYS else None


def read_book(source: Source, hints: Hints, contract: Contract) -> Book:
    """`contract` is the config's."""
    sheet = sheets.read(source, _column, hints, most_rows=limits.POSITIONS)
    problems = list(_misspelt(sheet))
    if "id" not in sheet.columns and not problems:
        problems.append("has no id column; add one, with a name for each position")
    if problems:
        raise InputError(*problems)
    sheet.settle([name for name in sheet.columns if name not in ("id", "type", "style", *_TEXT)], _DATED)
    positions, total_notes = _positions(sheet)
    if not positions:
        raise InputError("has no positions under its header; add some")
    _check_ids(positions)
    keys = {SHORT_NAMES.get(name, name) for name in sheet.columns}
    exotic = contract.exotic or not keys.isdisjoint(exotics.KEYS)
    notes = [*sheet.notes, *total_notes, *_column_notes(sheet, positions, contract)]
    for header in sheet.extra_columns:
        notes += exotics.carried_notes(
            header, (each.extra.get(header, "") for each in positions), keys, exotic
        )
    return Book(positions, keys, exotic, notes)


def _positions(sheet: Sheet) -> tuple[list[Position], list[str]]:
    """The positions, and a note for each line of totals that is left out."""
    positions = []
    notes = []
    for row in sheet.rows:
        name = text_of(row.cells.get("id")).strip(" \t\u00a0")
        like_a_total = name.lower().rstrip(":") in _SUMS and not {"type", "style"} & set(row.cells)
        if like_a_total and len(row.cells) < len(sheet.columns):
            notes.append(f"line {row.line} is taken for a total, and left out")
            continue
        position = _position(sheet, row, name)
        if like_a_total:
            position = replace(position, problem="looks like a total; remove it, or give it another id")
        positions.append(position)
    return positions, notes


def _column_notes(sheet: Sheet, positions: list[Position], contract: Contract) -> Iterator[str]:
    plain_words = exotics.inherited(contract)
    for column in sheet.columns:
        if column not in SHORT_NAMES and column not in plain_words:
            continue
        key = SHORT_NAMES.get(column, column)
        empty = [each.line for each in positions if not each.problem and key not in each.changes]
        if empty:
            more = f" and {len(empty) - 1} more" if len(empty) > 1 else ""
            remedy = f'; for a plain option, write "{plain_words[key]}"' if key in plain_words else ""
            yield f"{column} is empty on line {empty[0]}{more}, so the config's is used{remedy}"
    for header in sheet.extra_columns:
        if header.lower().replace("/", "_") in _SIDES:
            yield (
                f'the column "{header}" is carried through and not used; '
                "a short position needs a negative quantity"
            )


def _misspelt(sheet: Sheet) -> Iterator[str]:
    absent = [name for name in _OWN if name not in sheet.columns]
    for header in sheet.extra_columns:
        key = header.lower().replace(" ", "_")
        table, dot, _ = key.partition(".")
        name = misspelling(header, absent) or _own_column_like(key) or _config_key_like(key)
        if name:
            yield f'the column "{header}" looks like {name}; name it so, or give it a name unlike that'
        elif dot and table in _CONFIG_TABLES:
            yield f'the column "{header}" is not a key of the config; see docs/config.md'


def _own_column_like(key: str) -> str | None:
    names = [name for name in _OWN if name != "id"]
    close = get_close_matches(key, names, n=1, cutoff=_LIKE_AN_OWN_COLUMN)
    return close[0] if close else None


def _config_key_like(key: str) -> str | None:
    """The dotted key that `key` resembles, whole or without its leading parts."""
    # A book may carry columns such as `cash` and `barrier`, so those keys count in dotted headers alone.
    dotted_only = {*exotics.KEYS, MULTIPLIER}
    keys = [each for each in _KEYS if each not in dotted_only or key.startswith("contract.")]
    by_tail = {dotted.split(".", depth)[-1]: dotted for dotted in reversed(keys) for depth in range(3)}
    cutoff = _LIKE_A_DOTTED_KEY if "." in key else _LIKE_A_BARE_KEY
    close = get_close_matches(key, set(by_tail) - _COMMONPLACE - set(_OWN), n=1, cutoff=cutoff)
    return by_tail[close[0]] if close else None


def _check_ids(positions: list[Position]) -> None:
    first_lines: dict[str, int] = {}
    duplicates = []
    for position in positions:
        first_line = first_lines.setdefault(position.id, position.line)
        if position.id and first_line != position.line:
            duplicates.append(
                f"line {position.line}: id {shown(position.id)} is a duplicate of line {first_line}; "
                "give each position its own"
            )
    if duplicates:
        raise InputError(*duplicates[:_MOST_NAMED])


def _position(sheet: Sheet, row: Row, name: str) -> Position:
    values = {}
    problems = []
    if row.problem:
        problems.append(row.problem)
    else:
        for column in row.cells:
            try:
                values[SHORT_NAMES.get(column, column)] = _value(sheet, row, column)
            except Unreadable as error:
                problems.append(str(error))
    if not name:
        problems.append("id is empty; fill it in")
    elif len(row.cells) == 1 and len(set(sheet.columns) - exotics.KEYS) > 1:  # a plain option needs none
        problems.append("has an id and nothing else; fill the line in, or remove it")
    elif "quantity" in sheet.columns and "quantity" not in row.cells and not problems:
        problems.append("quantity is empty; fill it in")
    values.pop("id", None)
    quantity = values.pop("quantity", None if "quantity" in sheet.columns else 1.0)
    if quantity and abs(quantity) > _LARGEST_QUANTITY:
        problems.append(f"quantity = {quantity:g} is too large")
    return Position(row.line, name, quantity, values, row.extra, "; ".join(problems) or None)


def _value(sheet: Sheet, row: Row, column: str) -> Any:
    cell = row.cells[column]
    if column in ("type", "style"):
        return sheet.word(row, column)
    if column in _DATED:
        return sheet.time(row, column)
    if column in ("id", *_TEXT):
        return text_of(cell).strip()
    if column in _OWN:
        return sheet.number(row, column)
    if isinstance(cell, str):
        text = cell.strip()
        if text.startswith(("[", "{")):
            return parse_value(text)
        if text.lower() in ("true", "false"):
            return parse_value(cell.lower())
        if text.isdecimal() and len(cell) > _FLOAT_DIGITS:
            return int(cell[:_MOST_DIGITS_READ])
    if column in (exotics.MONITORING, exotics.BARRIER):
        return _number_or_text(sheet, row, column)
    if column in exotics.KEYS:  # amounts, of which 85% would be read as 0.85
        return sheet.number(row, column)
    return sheet.number(row, column, RATE_PERCENT_ABOVE if column in _RATES else math.inf)


def _number_or_text(sheet: Sheet, row: Row, column: str) -> Any:
    """For a key with several forms. The config accepts the value, or says what they are."""
    try:
        return as_whole(sheet.number(row, column))
    except Unreadable:
        return text_of(row.cells[column]).strip()
