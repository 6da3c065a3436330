"""The table in a workbook, with warnings of what a person who opens the workbook would not see."""

from collections.abc import Iterable, Sequence

from openpyxl.utils.cell import get_column_letter

from bates_cli.errors import InputError
from bates_cli.tables.cells import RECALCULATE, Cell, ErrorValue, Uncalculated
from bates_cli.tables.header import (
    Filled,
    Grid,
    Header,
    Naming,
    Row,
    Table,
    header_line,
    most_columns_named,
    titles_of,
    too_many_rows,
)
from bates_cli.tables.xlsx import worksheet
from bates_cli.tables.xlsx.package import reporting_damage
from bates_cli.tables.xlsx.workbook import Workbook
from bates_cli.tables.xlsx.worksheet import Worksheet, address

_TABLE_COLUMNS = 2  # a sheet of notes may well have one cell that says "strike"
_MOST_LISTED = 10  # keeps a warning to about a line


def _open(data: bytes, naming: Naming, sheet_name: str | None, most_rows: int) -> tuple[Worksheet, list[str]]:
    notes: list[str] = []
    with reporting_damage():
        workbook = Workbook(data)
        if sheet_name is None:
            sheet_name, notes = _choose_sheet(workbook, naming)
        elif sheet_name not in workbook.sheets:
            raise InputError(
                f"has no sheet {sheet_name}; its visible sheets are {', '.join(workbook.sheets)}"
            )
        return worksheet.read(workbook, sheet_name, most_rows), notes


def read_grid(data: bytes, naming: Naming, sheet_name: str | None, most_rows: int) -> Grid:
    sheet, notes = _open(data, naming, sheet_name, most_rows)
    top, filled = _header(sheet, naming)
    titles = titles_of(filled)
    above = [list(row.values()) for line, row in sorted(sheet.head().items()) if line < top]
    lines = sorted(line for line in sheet.rows if line > top)
    rows = ((line, [sheet.rows[line].get(column) for column in range(len(titles))]) for line in lines)
    return Grid(above, titles, rows, notes + _hidden_line_notes(sheet, lines))


def read_table(data: bytes, naming: Naming, sheet_name: str | None, most_rows: int) -> Table:
    sheet, notes = _open(data, naming, sheet_name, most_rows)
    top, titles = _header(sheet, naming)
    header = Header(titles, naming)
    lines = sorted(line for line in sheet.rows if line > top)
    if len(lines) > most_rows:
        raise too_many_rows(most_rows)
    body = _Body(header)
    for line in lines:
        body.add(line, sheet.rows.pop(line))  # popped, so that the cells are not held twice
    return Table(header, body.rows, notes + _sheet_notes(sheet, header, body.rows) + body.notes())


def _choose_sheet(workbook: Workbook, naming: Naming) -> tuple[str, list[str]]:
    """The name of the one sheet with a table, and a note for each sheet too damaged to tell."""
    scores = {}
    damaged = {}
    for name in workbook.sheets:
        try:
            with reporting_damage():
                scores[name] = most_columns_named(worksheet.read_head(workbook, name).values(), naming)
        except InputError as error:
            damaged[name] = error
    best = max(scores.values(), default=0)
    if damaged and best < _TABLE_COLUMNS:
        raise next(iter(damaged.values()))
    if not scores:
        raise InputError("has no visible worksheet; unhide the one with the table")
    candidates = [name for name, score in scores.items() if score >= min(best, _TABLE_COLUMNS)]
    if best and len(candidates) > 1:
        raise InputError(
            f"has a table on each of the sheets {', '.join(candidates)}; choose one with --sheet"
        )
    return candidates[0], [f"the sheet {name} cannot be read, so {candidates[0]} is used" for name in damaged]


def _header(sheet: Worksheet, naming: Naming) -> tuple[int, Filled]:
    """The header's line and titles. A formula that may be a column's title must have been calculated."""
    head = sheet.head()
    if not most_columns_named(head.values(), naming):
        _refuse_uncalculated(cell for row in head.values() for cell in row.values())
    top = header_line(head, naming)
    in_use = set().union(*(row for line, row in sheet.rows.items() if line > top))
    _refuse_uncalculated(cell for column, cell in head[top].items() if column in in_use)
    titles = {column: cell for column, cell in head[top].items() if not isinstance(cell, Uncalculated)}
    for column, cell in titles.items():
        if isinstance(cell, ErrorValue) and column in in_use:
            raise InputError(cell.problem("a column's title"))
    return top, titles


def _refuse_uncalculated(cells: Iterable[Cell]) -> None:
    for cell in cells:
        if isinstance(cell, Uncalculated):
            raise cell.refusal()


class _Body:
    """Gathers the rows under a header, and the names of the cells that are left out of them."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.rows: list[Row] = []
        self._known = set(header.known.values())
        self._stray: list[str] = []
        self._uncalculated: list[str] = []

    def add(self, line: int, filled: Filled) -> None:
        kept = {}
        for column, cell in filled.items():
            if isinstance(cell, Uncalculated) and column not in self._known:
                if column in self.header.titles:
                    self._uncalculated.append(cell.address)
            elif column >= self.header.width:
                self._stray.append(address(line, column))
            else:
                kept[column] = cell
        if not self.header.skips(kept):
            self.rows.append(self.header.row(line, kept, self._problem(line, filled)))

    def _problem(self, line: int, filled: Filled) -> str | None:
        beside = filled.get(self.header.width)
        if beside is not None and not isinstance(beside, Uncalculated):  # the row may have slipped sideways
            name = address(line, self.header.width)
            return f"cell {name} is under no header; give its column a title, or clear it"
        # Any text will do for an id, so nothing later would notice an error there.
        identity = filled.get(self.header.known["id"]) if "id" in self.header.known else None
        return identity.problem("id") if isinstance(identity, ErrorValue) else None

    def notes(self) -> list[str]:
        notes = []
        if self._stray:
            notes.append(f"cells under no header are not read: {_listed(self._stray)}")
        if self._uncalculated:
            notes.append(
                "formulas with no saved value, in columns that are not used, are left empty: "
                + _listed(self._uncalculated)
            )
        return notes


def _hidden_line_notes(sheet: Worksheet, lines: Iterable[int]) -> list[str]:
    hidden = [line for line in lines if line in sheet.hidden_lines]
    if not hidden:
        return []
    subject = f"line {hidden[0]} is" if len(hidden) == 1 else f"lines {_listed(_runs(hidden))} are"
    return [f"{subject} hidden or filtered out, and still read; delete any row that should not count"]


def _sheet_notes(sheet: Worksheet, header: Header, rows: list[Row]) -> list[str]:
    notes = _hidden_line_notes(sheet, (row.line for row in rows))
    notes += [
        f"column {get_column_letter(column + 1)} ({name}) is hidden, and still read; "
        "delete it if it should not count"
        for name, column in header.known.items()
        if any(column in span for span in sheet.hidden_columns)
    ]
    lines = {row.line for row in rows} if sheet.stale else set()
    columns = set(header.known.values())
    stale = [address(line, column) for line, column in sheet.stale if line in lines and column in columns]
    if stale:
        notes.append(
            f"the saved values of these formulas may be out of date: {_listed(stale)}; {RECALCULATE}"
        )
    return notes


def _runs(lines: list[int]) -> list[str]:
    """Ascending lines, with those that follow one another written like 4-9."""
    runs: list[range] = []
    for line in lines:
        if runs and runs[-1].stop == line:
            runs[-1] = range(runs[-1].start, line + 1)
        else:
            runs.append(range(line, line + 1))
    return [f"{run.start}-{run.stop - 1}" if len(run) > 1 else str(run.start) for run in runs]


def _listed(names: Sequence[str]) -> str:
    listed = ", ".join(names[:_MOST_LISTED])
    return listed if len(names) <= _MOST_LISTED else f"{listed} and {len(names) - _MOST_LISTED:,} more"
