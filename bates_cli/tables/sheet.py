"""A table with named columns, and the conventions that its own cells settle."""

import re
import statistics
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from functools import partial
from itertools import islice

from bates_cli import limits
from bates_cli.config.messages import shown
from bates_cli.errors import InputError
from bates_cli.files import Source, read_bytes
from bates_cli.tables import cells, formats
from bates_cli.tables.cells import Ambiguous, Cell, Unreadable
from bates_cli.tables.formats import Line

Naming = Callable[[str], str | None]
"""Gives a header's column, or None for one that the reader does not use."""

_ALIASES = {
    "maturity": ("expiry", "expiration", "expiry_date", "expiration_date", "maturity_date"),
    "strike": ("strike_price",),
    "type": ("option_type", "call_put", "put_call", "c_p", "cp"),
    "style": ("exercise_style",),
    "implied_vol": ("implied_volatility", "impliedvol", "impliedvolatility", "iv", "vol", "volatility"),
    "quantity": ("qty",),
}
_WORDS = {
    "type": {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"},
    "style": {
        word[:length]: word for word in ("european", "american", "bermudan") for length in (1, 2, 4, None)
    },
}
_PERCENT = re.compile(r"[ _]*([(\[]\s*(in )?%\s*[)\]]|(in )?%|_pct)$")
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none"}


@dataclass(frozen=True)
class Hints:
    """The user's word on what a file leaves open."""

    decimal: str | None = None
    """"point" or "comma"."""
    dates: str | None = None
    """"dmy" or "mdy"."""
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: dict[str, Cell]
    """Those that are not empty."""
    extra: dict[str, str]
    problem: str | None


@dataclass
class Sheet:
    columns: list[str]
    extra_columns: list[str]
    rows: list[Row]
    percent_columns: set[str]
    notes: list[str]
    hints: Hints
    delimiter: str | None
    _marks: dict[str, str | None] = field(default_factory=dict)
    _order: str | None = None
    _times: dict[Cell, date | float] = field(default_factory=dict)

    def settle(self, numeric: Iterable[str], dated: Iterable[str]) -> None:
        """Find the decimal mark and the order of dates from the cells that have one reading."""
        marks = {name: cells.decimal_marks(self._column(name)) for name in numeric}
        overall = set().union(*marks.values())
        given = {"point": ".", "comma": ","}.get(self.hints.decimal or "")
        for name, own in marks.items():
            # With nothing else to go by, 1.234 is a decimal, unless semicolons hint at decimal commas.
            grouped = self.delimiter == ";" or any("," in str(cell) for cell in self._column(name))
            seen = own or overall or (set() if grouped else {"."})
            self._marks[name] = given or (next(iter(seen)) if len(seen) == 1 else None)
        orders = cells.date_orders(cell for name in dated for cell in self._column(name))
        if len(orders | {self.hints.dates} - {None}) > 1:
            raise InputError(
                "has dates that do not all fit one order of day and month; write them like 2027-03-19"
            )
        self._order = self.hints.dates or next(iter(orders), None)

    def _column(self, name: str) -> Iterator[Cell]:
        return (row.cells[name] for row in self.rows if name in row.cells)

    def number(self, row: Row, name: str, percent_above: float | None = None) -> float:
        """`percent_above` allows a % sign, and is the size past which a bare number probably lacks one."""
        with _located(row, name):
            value, percent = cells.number(row.cells[name], self._marks[name])
            if percent_above is None:
                if percent or name in self.percent_columns:
                    raise Unreadable("is a percentage; write the amount itself")
            elif name in self.percent_columns and not percent:
                value /= 100
            elif abs(value) > percent_above and not percent:
                raise Ambiguous(
                    f"could be {value:g}% or {value:.0%}; write {value / 100:g} or {value:g}%, "
                    f'or head the column "{name} (%)"'
                )
        return value

    def time(self, row: Row, name: str) -> date | float:
        """A date, or a number of years."""
        cell = row.cells[name]
        if cell not in self._times:
            with _located(row, name):
                found: date | float | None = cells.day(cell, self._order)
                if found is None:
                    try:
                        found, percent = cells.number(cell, self._marks[name])
                    except Ambiguous:
                        raise
                    except Unreadable:
                        found, percent = 0.0, True
                    if percent or found > limits.MATURITY:
                        raise Unreadable(
                            "is not a date or a number of years; write it like 2027-03-19 or 0.25"
                        )
            self._times[cell] = found
        return self._times[cell]

    def word(self, row: Row, name: str) -> str:
        words = _WORDS[name]
        with _located(row, name):
            if (word := cells.tidy(str(row.cells[name])).lower()) not in words:
                raise Unreadable(f"should be {' or '.join(dict.fromkeys(words.values()))}")
        return words[word]


def missing(row: Row, name: str) -> bool:
    """Whether the cell is empty, or says that it is."""
    return cells.tidy(str(row.cells.get(name, ""))).lower() in _MISSING


class _located:
    """Puts the cell in the message. An ambiguous cell stops the run; another is its row's to report."""

    def __init__(self, row: Row, name: str) -> None:
        self.row, self.name = row, name

    def __enter__(self) -> None:
        return None

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, Unreadable):
            message = f"{self.name} = {shown(self.row.cells[self.name])} {error}"
            if isinstance(error, Ambiguous):
                raise InputError(f"line {self.row.line}: {message}") from None
            raise Unreadable(message) from None


def _key(header: Cell) -> tuple[str, bool]:
    text = cells.tidy(str(header or "")).lower().strip('#*: "')
    bare = _PERCENT.sub("", text)
    key = re.sub(r"[\s/-]+", "_", bare)
    return next((name for name, aliases in _ALIASES.items() if key in aliases), key), bare != text


def misspelling(header: str, names: Collection[str]) -> str | None:
    """The name that a header is probably meant to be."""
    key = _key(header)[0]
    # A name with a unit or a qualifier, such as "strike (EUR)", is not safely the name, nor safely another.
    stem = re.split(r"_?[(\[]", key)[0]
    close = get_close_matches(_key(stem)[0], names, n=1, cutoff=0.74)
    return close[0] if close else None


def read(source: Source, naming: Naming, hints: Hints, most_rows: int = limits.POSITIONS) -> Sheet:
    """The table under the row that names the most columns."""
    data, score = read_bytes(source, limits.TABLE_BYTES), partial(_best_header, naming=naming)
    delimiter, guessed = None, False
    if formats.is_workbook(data):
        lines = _worksheet(formats.worksheets(data), hints, score)
    else:
        text, guessed = formats.decoded(data, hints.encoding)
        delimiter = max(formats.DELIMITERS, key=lambda mark: score(formats.head(text, mark))[0])
        filled = (line for line in formats.text_lines(text, delimiter) if any(line[1]))
        lines = list(islice(filled, most_rows + limits.TITLE_LINES + 1))
    known, at = score(lines)
    if not known:
        raise InputError("has no header row that names a column such as strike or maturity; add one")
    if sum(any(cell is not None for cell in row) for _, row in lines[at + 1 :]) > most_rows:
        raise InputError(f"has more rows than the limit of {most_rows:,}; split the file")
    sheet = _sheet(lines[at][1], lines[at + 1 :], naming, hints, delimiter)
    if guessed and any(
        not str(cell).isascii() for row in sheet.rows for cell in (row.cells.get("id"), *row.extra.values())
    ):
        sheet.notes.append(
            "is not Unicode, and was read as Windows-1252; if its text looks wrong, pass --encoding"
        )
    return sheet


def _best_header(lines: list[Line], naming: Naming) -> tuple[int, int]:
    """How many known columns the best row names, and its index."""
    scores = [
        len({naming(_key(cell)[0]) for cell in row if cell} - {None})
        for _, row in lines[: limits.TITLE_LINES]
    ]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _worksheet(
    sheets: dict[str, list[Line]], hints: Hints, score: Callable[[list[Line]], tuple[int, int]]
) -> list[Line]:
    if hints.sheet is not None:
        if hints.sheet not in sheets:
            raise InputError(f"has no sheet {hints.sheet}; its sheets are {', '.join(sheets)}")
        return sheets[hints.sheet]
    scores = {name: score(lines)[0] for name, lines in sheets.items()}
    tables = [name for name, known in scores.items() if known >= max(min(max(scores.values()), 2), 1)]
    if len(tables) > 1:
        raise InputError(f"has a table on each of the sheets {', '.join(tables)}; choose one with --sheet")
    return sheets[tables[0]] if tables else []


def _sheet(
    header: list[Cell], lines: list[Line], naming: Naming, hints: Hints, delimiter: str | None
) -> Sheet:
    keys = [_key(cell) for cell in header]
    known: dict[str, int] = {}
    extra: dict[str, int] = {}
    for index, (cell, (key, _)) in enumerate(zip(header, keys, strict=True)):
        if (name := naming(key)) in known:
            raise InputError(
                f"the columns {shown(header[known[name]])} and {shown(cell)} both give {name}; remove one"
            )
        if name:
            known[name] = index
        elif cell is not None:
            title = str(cell).strip()
            extra[title if title not in extra else f"{title} {index + 1}"] = index
    named = max(index for index, cell in enumerate(header) if cell is not None) + 1

    # Some writers end every row but the header with a separator.
    widest = max(len(header), statistics.median_low([len(row) for _, row in lines] or [0]))

    rows = []
    for line, row in lines:
        filled = [cell for cell in row if cell is not None]
        comment = len(filled) == 1 and str(row[0]).lstrip().startswith("#")
        if not filled or comment or row[:named] == header[:named]:
            continue
        problem = None
        if not max(known.values()) < len(row) <= widest or any(cell is not None for cell in row[named:]):
            problem = f"has {len(row)} cells under {named} headers; " + (
                "fill it out" if len(row) < named else "put quotes round any cell that holds the separator"
            )
        row = row + [None] * (named - len(row))
        found = {name: row[index] for name, index in known.items() if row[index] is not None}
        rows.append(Row(line, found, {name: text_of(row[index]) for name, index in extra.items()}, problem))
    percents = {name for name, index in known.items() if keys[index][1]}
    return Sheet(list(known), list(extra), rows, percents, [], hints, delimiter)


def text_of(cell: Cell) -> str:
    """A cell as text: a spreadsheet's 7.0 is 7."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return "" if cell is None else str(cells.day(cell, None) if isinstance(cell, date) else cell)
