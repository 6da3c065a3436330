"""The table in a CSV or TSV file, read a line at a time."""

import codecs
import csv
import re
import statistics
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from bates_cli import limits
from bates_cli.errors import InputError
from bates_cli.files import unicode_text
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

_DELIMITERS = ",;\t|"
_HEAD_CHARACTERS = 200_000  # ample for the titles and header, and bounds the cost of trying each delimiter
# io.StringIO would copy the text, at 4 bytes a character.
_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")


@dataclass(frozen=True, slots=True)
class _Record:
    line: int
    filled: Filled
    width: int
    """The count of cells, with the empty ones."""


def decoded(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    if encoding:
        try:
            return data.decode(codecs.lookup(encoding).name).lstrip("\ufeff"), False
        except (LookupError, ValueError):
            raise InputError(
                f"cannot be read as --encoding {encoding}; try another, such as cp1252"
            ) from None
    text = unicode_text(data)
    return (data.decode("cp1252", errors="replace"), True) if text is None else (text, False)


def read_table(text: str, guessed: bool, naming: Naming, most_rows: int) -> Table:
    """`guessed` says that the text's code page is a guess."""
    delimiter = _delimiter(text, naming)
    records = (record for record in _records(text, delimiter) if record.filled)
    head = {record.line: record for record in islice(records, limits.TITLE_LINES)}
    top = head[header_line({line: record.filled for line, record in head.items()}, naming)]
    header = Header(top.filled, naming)
    body = chain((record for record in head.values() if record.line > top.line), records)
    rows = _rows(body, header, top.width, most_rows)
    notes = []
    kept_text = (str(cell) for row in rows for cell in (row.cells.get("id"), *row.extra.values()))
    if guessed and not all(map(str.isascii, kept_text)):
        notes.append("is not Unicode, and was read as Windows-1252; if its text looks wrong, pass --encoding")
    return Table(header, rows, notes, delimiter)


def read_grid(text: str, naming: Naming) -> Grid:
    delimiter = _delimiter(text, naming)
    records = (record for record in _records(text, delimiter) if record.filled)
    head = {record.line: record.filled for record in islice(records, limits.TITLE_LINES)}
    top = header_line(head, naming)
    above = [list(filled.values()) for line, filled in head.items() if line < top]
    rows = ((line, cells) for line, cells in _lines(text, delimiter) if line > top)
    return Grid(above, titles_of(head[top]), rows, [], delimiter)


def _delimiter(text: str, naming: Naming) -> str:
    return max(_DELIMITERS, key=lambda mark: most_columns_named(_head(text, mark), naming))


def _records(text: str, delimiter: str, strict: bool = True) -> Iterator[_Record]:
    for line, cells in _lines(text, delimiter, strict):
        # Most columns repeat a few values, and interning keeps one copy of each.
        filled = {index: sys.intern(cell) for index, cell in enumerate(cells) if cell.strip()}
        yield _Record(line, filled, len(cells))


def _lines(text: str, delimiter: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    lines = (match[0] for match in _LINE.finditer(text.rstrip("\x1a\0")))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num - line > limits.CELL_LINES:
                raise csv.Error("a cell runs on over many lines")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line}: {error}; look for a quote left open") from None


def _head(text: str, delimiter: str) -> list[Filled]:
    records = _records(text[:_HEAD_CHARACTERS], delimiter, strict=False)
    return [record.filled for record in islice(records, limits.TITLE_LINES)]


def _rows(records: Iterable[_Record], header: Header, header_width: int, most_rows: int) -> list[Row]:
    last_known = max(header.known.values())
    rows = []
    row_widths = []
    all_widths = []
    for record in records:
        all_widths.append(record.width)
        if len(all_widths) > most_rows:
            raise too_many_rows(most_rows)
        if not header.skips(record.filled):
            fits = last_known < record.width and max(record.filled) < header.width
            rows.append(
                header.row(record.line, record.filled, None if fits else _misfit(record.width, header))
            )
            row_widths.append(record.width)

    # Some writers end every row but the header with a separator.
    widest = max(header_width, statistics.median_low(all_widths or [0]))
    for index, width in enumerate(row_widths):
        if width > widest:
            rows[index] = replace(rows[index], problem=_misfit(width, header))
    return rows


def _misfit(width: int, header: Header) -> str:
    remedy = "fill it out" if width < header.width else "put quotes round any cell that holds the separator"
    return f"has {width} cells under {header.width} headers; {remedy}"
