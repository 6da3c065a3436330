"""Numbers and dates as people write them. What could mean two things is refused, with how to settle it."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal

from bates_cli.errors import InputError

RECALCULATE = "open the file in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"


class Unreadable(ValueError):
    """The message says what is wrong with a cell, and the remedy."""


class Ambiguous(Unreadable):
    """The cell has two readings. It is the file's fault and not the row's."""


class Percentage(float):
    """A spreadsheet's number that is shown as a percentage."""


class ErrorValue(str):
    """A spreadsheet's error, such as #REF!."""

    address: str

    def __new__(cls, text: str, address: str = "") -> "ErrorValue":
        error = super().__new__(cls, text)
        error.address = address
        return error

    def problem(self, column: str) -> str:
        return f"{column} is the error {self} in cell {self.address}; correct the cell"


@dataclass(frozen=True, slots=True)
class Uncalculated:
    """A spreadsheet's formula that has no result. It stops the run if its value is asked for."""

    address: str

    def refusal(self) -> InputError:
        return InputError(f"cell {self.address} is a formula with no saved value; {RECALCULATE}")


Cell = str | float | date | Uncalculated | None
"""None is an empty cell."""

_PLAIN = re.compile(r"[+-]?(\d+|0\.\d+|\d+\.\d{1,2}|\d+\.\d{4,})", re.ASCII)
_CURRENCY = re.compile(r"^(?:[$€£¥]|USD|EUR|GBP|CHF|JPY)\s*|\s*(?:[$€£¥]|USD|EUR|GBP|CHF|JPY)$")
_SHAPES = {  # by decimal mark; the digits before it may be grouped in threes, or in India's way
    point: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<g>[{group} '])(\d{{2,3}}(?P=g))*\d{{3}})"
        rf"({re.escape(point)}\d*)?(e[+-]?\d+)?",
        re.ASCII,
    )
    for point, group in ((".", ","), (",", "."))
}
_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-") | {"’": "'"})
_LONGEST_NUMBER = 400  # characters: more than the largest float takes when written in full
EXACT_WHOLE_NUMBERS = 1e15  # a spreadsheet keeps 15 digits
_CENTURY = 2000  # of a year written with two digits


def tidy(text: str) -> str:
    """Text without the padding, invisible marks and wide forms that editors add."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
        text = text.translate(_DASHES)
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def _readings(text: str) -> tuple[dict[str, Decimal], bool]:
    """The number under each decimal mark that fits, and whether it has a % sign."""
    text = tidy(text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    percent = text.endswith("%")
    text = _CURRENCY.sub("", text.removesuffix("%").strip())
    if text.endswith("-"):
        text = "-" + text[:-1]
    sign = -1 if text.startswith("-") else 1
    if text.startswith(("+", "-")):
        text = _CURRENCY.sub("", text[1:].strip())
    text = text.lower()
    huge_exponent = re.search(r"e.?\d{4}", text)
    if len(text) >= _LONGEST_NUMBER or huge_exponent or not re.match(r"[.,]?\d", text):
        return {}, percent
    found = {}
    for point, shape in _SHAPES.items():
        if shape.fullmatch(text):
            digits = re.sub(rf"[^\de+\-{re.escape(point)}]", "", text)
            found[point] = sign * Decimal(digits.replace(",", "."))
    return found, percent


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marks: set[str] = set()
    for text in {cell for cell in cells if isinstance(cell, str)}:
        if _PLAIN.fullmatch(text):
            if "." in text:
                marks.add(".")
        else:
            readings, _ = _readings(text)
            if len(readings) == 1:
                marks.update(readings)
    return marks


def number(cell: Cell, mark: str | None) -> tuple[float, bool]:
    """The value, and whether it was written as a percentage. `mark` settles 1,234 and 1.234."""
    if isinstance(cell, int | float):
        value = float(cell)
        percent = isinstance(cell, Percentage)
    elif isinstance(cell, str) and _PLAIN.fullmatch(cell) and mark != ",":
        value = float(cell)
        percent = False
    else:
        readings, percent = _readings(cell) if isinstance(cell, str) else ({}, False)
        if not readings:
            raise Unreadable("is not a number; write it like 1234.5")
        if len(set(readings.values())) > 1 and mark is None:
            raise Ambiguous(
                f"could be {readings['.']} or {readings[',']}; pass --decimal point or --decimal comma"
            )
        exact = readings[mark] if mark in readings else next(iter(readings.values()))
        value = float(exact / 100 if percent else exact)
    if not math.isfinite(value):
        raise Unreadable("is not a finite number; correct it")
    return value, percent


_MONTHS = (  # English, French, German, Spanish, Italian, Portuguese, Dutch and Russian
    "january jan janvier janv januar jän enero ene gennaio gen janeiro januari января",
    "february feb février févr februar febrero febbraio fevereiro fev februari февраля",
    "march mar mars märz mär mrz marzo março maart mrt марта",
    "april apr avril avr abril abr aprile апреля",
    "may mai mayo maggio mag maio mei мая",
    "june jun juin juni junio giugno giu junho июня",
    "july jul juillet juil juli julio luglio lug julho июля",
    "august aug août agosto ago augustus августа",
    "september sep sept septembre septiembre settembre set setembro сентября",
    "october oct octobre oktober okt octubre ottobre ott outubro out октября",
    "november nov novembre noviembre novembro ноября",
    "december dec décembre déc dezember dez diciembre dic dicembre dezembro декабря",
)
_MONTH = {name: month for month, names in enumerate(_MONTHS, 1) for name in names.split()}
_CLOCK = re.compile(r"[ t,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,]?\s*")


def _days(text: str) -> dict[str, date]:
    """The date under each order of day, month and year that fits."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text)))
    if re.fullmatch(r"(19|2\d)\d{6}", text):
        words = [text[:4], text[4:6], text[6:]]
    if len(words) != 3 or re.search(r"[^\w ,./-]", text):
        return {}
    found = {}
    for order in ("ymd", "dmy", "mdy"):
        year, month, day = (words[order.index(part)] for part in "ymd")
        year_lengths = (4,) if order == "ymd" else (2, 4)  # a year leads only when it is written in full
        if year.isdecimal() and len(year) in year_lengths and day.isdecimal() and len(day) <= 2:
            with contextlib.suppress(ValueError, OverflowError):
                full_year = _CENTURY + int(year) if len(year) == 2 else int(year)
                found[order] = date(full_year, _MONTH.get(month) or int(month), int(day))
    return found


def _split_clock(text: str) -> tuple[str, time | None]:
    text = tidy(text).lower()
    clock = _CLOCK.search(text)
    if not clock:
        return text, None
    hour, minute, second, half, zone = clock.groups()
    hours = int(hour)
    if half == "am":
        hours %= 12
    elif half == "pm":
        hours = hours % 12 + 12
    try:
        at = time.fromisoformat(
            f"{hours:02}:{minute}:{second or '00'}{(zone or '').replace('utc', 'z').upper()}"
        )
    except ValueError:
        return text, None
    return text[: clock.start()], at


def date_orders(cells: Iterable[Cell]) -> set[str]:
    """The orders of day and month that some all-figure date cannot be read without."""
    split = (_split_clock(cell) for cell in set(cells) if isinstance(cell, str))
    texts = {text for text, _ in split}
    readings = (_days(text) for text in texts if not re.search(r"[a-z]", text))
    return {order for found in readings if len(found) == 1 for order in found} - {"ymd"}


def day(cell: Cell, order: str | None) -> date | None:
    """The cell's date, with its time of day unless that is midnight. None if it is no date."""
    if isinstance(cell, datetime):
        return cell.date() if cell.time() == time() else cell
    if isinstance(cell, int | float):
        cell = f"{cell:.0f}" if float(cell).is_integer() else None  # 20270319
    if not isinstance(cell, str):
        return cell if isinstance(cell, date) else None
    text, at = _split_clock(cell)
    found = _days(text)
    if not found:
        return None
    if len(set(found.values())) > 1 and order not in found:
        raise Ambiguous(
            f"could be {' or '.join(map(str, found.values()))}; write it like 2027-03-19, "
            "or pass --dates dmy or --dates mdy"
        )
    chosen = found[order] if order in found else next(iter(found.values()))
    return chosen if at is None or at.replace(tzinfo=None) == time() else datetime.combine(chosen, at)


def text_of(cell: Cell) -> str:
    """A cell as text: a spreadsheet's 7.0 is 7."""
    if isinstance(cell, Uncalculated):
        raise cell.refusal()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < EXACT_WHOLE_NUMBERS:
        return str(int(cell))
    return "" if cell is None else str(day(cell, None) if isinstance(cell, date) else cell)
