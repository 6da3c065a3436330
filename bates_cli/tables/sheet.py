"""A table with named columns, and the conventions that its own cells settle."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

from bates_cli import limits
from bates_cli.config.messages import shown
from bates_cli.errors import InputError
from bates_cli.files import Source, read_bytes
from bates_cli.tables import cells, delimited
from bates_cli.tables.cells import Ambiguous, Cell, ErrorValue, Uncalculated, Unreadable
from bates_cli.tables.header import Naming, Row

RATE_PERCENT_ABOVE = 0.5
"""A rate or yield larger than this probably lacks a % sign."""

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_WORDS = {
    "type": {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"},
    "style": {
        word[:length]: word for word in ("european", "american", "bermudan") for length in (1, 2, 4, None)
    },
}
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
                self._times[cell] = cells.day(cell, self._order) or _years(cell, self._marks[name])
        return self._times[cell]

    def word(self, row: Row, name: str) -> str:
        words = _WORDS[name]
        with _located(row, name):
            word = cells.tidy(str(row.cells[name])).lower()
            if word not in words:
                raise Unreadable(f"should be {' or '.join(dict.fromkeys(words.values()))}")
        return words[word]


def _years(cell: Cell, mark: str | None) -> float:
    problem = "is not a date or a number of years; write it like 2027-03-19 or 0.25"
    try:
        years, percent = cells.number(cell, mark)
    except Ambiguous:
        raise
    except Unreadable:
        raise Unreadable(problem) from None
    if percent or years > limits.MATURITY:
        raise Unreadable(problem)
    return years


def missing(row: Row, name: str) -> bool:
    """Whether the cell is empty, or says that it is."""
    return cells.tidy(str(row.cells.get(name, ""))).lower() in _MISSING


class _located:
    """Puts the cell in the message. An ambiguous or uncalculated cell stops the run; others fail a row."""

    def __init__(self, row: Row, name: str) -> None:
        self.row = row
        self.name = name

    def __enter__(self) -> None:
        cell = self.row.cells[self.name]
        if isinstance(cell, Uncalculated):
            raise cell.refusal()
        if isinstance(cell, ErrorValue):
            raise Unreadable(cell.problem(self.name))

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, Unreadable):
            message = f"{self.name} = {shown(self.row.cells[self.name])} {error}"
            if isinstance(error, Ambiguous):
                raise InputError(f"line {self.row.line}: {message}") from None
            raise Unreadable(message) from None


def read(source: Source, naming: Naming, hints: Hints, most_rows: int = limits.POSITIONS) -> Sheet:
    """The table under the row that names the most columns."""
    data = read_bytes(source, limits.TABLE_BYTES)
    if data.startswith(_OLD_EXCEL):
        raise InputError("is an old or password-protected Excel file; save it as .xlsx or CSV")
    if data.startswith(_ZIP):
        from bates_cli.tables.xlsx.reading import read_table  # loads openpyxl, which text does not need

        table = read_table(data, naming, hints.sheet, most_rows)
    else:
        text, guessed = delimited.decoded(data, hints.encoding)
        del data  # the rows need the room
        table = delimited.read_table(text, guessed, naming, most_rows)
    header = table.header
    return Sheet(
        columns=list(header.known),
        extra_columns=list(header.extra),
        rows=table.rows,
        percent_columns=header.percent_columns,
        notes=table.notes,
        hints=hints,
        delimiter=table.delimiter,
    )
