"""From a file's bytes to grids of cells, each with its line."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Any

from bates_cli import limits
from bates_cli.errors import InputError
from bates_cli.files import unicode_text
from bates_cli.tables.cells import Cell, Fraction

Line = tuple[int, list[Cell]]
DELIMITERS = ",;\t|"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    if data.startswith(_OLD_EXCEL):
        raise InputError("is an old or password-protected Excel file; save it as .xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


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


def text_lines(text: str, delimiter: str, strict: bool = True) -> Iterator[Line]:
    reader = csv.reader(
        io.StringIO(text.rstrip("\x1a\0"), newline=""), delimiter=delimiter, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num - line > limits.CELL_LINES:
                raise csv.Error("a cell runs on over many lines")
            yield line, [cell if cell.strip() else None for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line}: {error}; look for a quote left open") from None


def head(text: str, delimiter: str) -> list[Line]:
    return list(islice(text_lines(text[:200_000], delimiter, strict=False), limits.TITLE_LINES))


def worksheets(data: bytes) -> dict[str, list[Line]]:
    """The visible sheets of a workbook."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            if sum(part.file_size for part in archive.infolist()) > 4 * limits.TABLE_BYTES:
                raise InputError("unpacks to more than the limit; save it as CSV")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {
                sheet.title: _sheet_lines(sheet, archive.read(sheet._worksheet_path))
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"cannot be read as a workbook ({error}); save it as .xlsx or CSV") from None


def _sheet_lines(sheet: Any, xml: bytes) -> list[Line]:
    from openpyxl.utils.cell import range_boundaries

    if unsaved := re.search(
        rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>', xml
    ):
        raise InputError(
            f"cell {unsaved[1].decode()} is a formula with no saved value; "
            "open the file in a spreadsheet and save it"
        )
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = [[_value(cell) for cell in row] for row in sheet.iter_rows()]
    width = max(map(len, rows), default=0)
    for row in rows:
        row += [None] * (width - len(row))
    for span in re.findall(rb'<mergeCell ref="([\w:]+)"', xml):  # a merged cell stands for every row it spans
        left, top, _, bottom = range_boundaries(span.decode())
        for row in rows[top:bottom] if left <= width else ():
            row[left - 1] = rows[top - 1][left - 1]
    return list(enumerate(rows, 1))


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Fraction(value) if re.search(r'(?<!["\\])%', cell.number_format or "") else value
    if value is None or isinstance(value, date):
        return value
    return str(value) if str(value).strip() else None
