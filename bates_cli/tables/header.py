"""Finding a table's header, and putting the cells under it into named columns."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from bates_cli.config.messages import shown
from bates_cli.errors import InputError
from bates_cli.tables import cells
from bates_cli.tables.cells import Cell, ErrorValue, text_of

Naming = Callable[[str], str | None]
"""Gives a header's column, or None for one that the reader does not use."""

Filled = Mapping[int, Cell]
"""A row's cells that are not empty, by their column's index."""

_ALIASES = {
    "maturity": ("expiry", "expiration", "expiry_date", "expiration_date", "maturity_date"),
    "strike": ("strike_price",),
    "type": ("option_type", "call_put", "put_call", "c_p", "cp"),
    "style": ("exercise_style",),
    "implied_vol": ("implied_volatility", "impliedvol", "impliedvolatility", "iv", "vol", "volatility"),
    "quantity": ("qty",),
}
_PERCENT = re.compile(r"[ _]*([(\[]\s*(in )?%\s*[)\]]|(in )?%|_pct)$")
_LEAST_LIKENESS = 0.74  # by difflib's ratio: just admits one wrong letter in four, as "tipe" has


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: dict[str, Cell]
    """Those that are not empty."""
    extra: dict[str, str]
    problem: str | None


class NoHeader(InputError):
    """No row names a column that the reader knows."""


class _Title(NamedTuple):
    key: str
    """In lower case with underscores, and with an alias replaced by the name that it stands for."""
    percent: bool
    """Whether it says that the column is in percent."""


class Header:
    def __init__(self, titles: Filled, naming: Naming) -> None:
        self.titles = dict(sorted(titles.items()))
        self.width = max(titles) + 1
        self.known: dict[str, int] = {}
        """The index of each column that the reader uses."""
        self.extra: dict[str, int] = {}
        """The index of each other column that has a title."""
        self.percent_columns: set[str] = set()
        for index, cell in self.titles.items():
            key, percent = _title(cell)
            name = naming(key)
            if name in self.known:
                other = titles[self.known[name]]
                raise InputError(f"the columns {shown(other)} and {shown(cell)} both give {name}; remove one")
            if name:
                self.known[name] = index
                if percent:
                    self.percent_columns.add(name)
            else:
                title = str(cell).strip()
                self.extra[title if title not in self.extra else f"{title} {index + 1}"] = index

    def skips(self, filled: Filled) -> bool:
        """Whether a row is empty, a comment, or the header again."""
        first = filled.get(0)
        if len(filled) == 1 and isinstance(first, str) and first.lstrip().startswith("#"):
            return not isinstance(first, ErrorValue)
        if all(filled.get(index) == title for index, title in self.titles.items()):
            return sum(1 for index in filled if index < self.width) == len(self.titles)
        return not filled

    def row(self, line: int, filled: Filled, problem: str | None) -> Row:
        found = {name: filled[index] for name, index in self.known.items() if index in filled}
        extra = {name: text_of(filled.get(index)) for name, index in self.extra.items()}
        return Row(line, found, extra, problem)


@dataclass(frozen=True)
class Table:
    """What a file gives, whatever its format."""

    header: Header
    rows: list[Row]
    notes: list[str]
    delimiter: str | None = None


@dataclass(frozen=True)
class Grid:
    """A table by position, for a reader that chooses among repeated titles and uses the title rows."""

    above: list[list[Cell]]
    """The cells that are not empty, in each row above the header."""
    titles: list[str]
    rows: Iterable[tuple[int, Sequence[Cell]]]
    """Each line's number and cells. It can be gone through once."""
    notes: list[str]
    delimiter: str | None = None


def titles_of(row: Filled) -> list[str]:
    return [str(row.get(index, "")).strip() for index in range(max(row) + 1)]


def title_key(title: str) -> str:
    """What a `Naming` is given for this title."""
    return _title(title).key


def in_percent(title: str) -> bool:
    return _title(title).percent


def columns_named(row: Filled, naming: Naming) -> int:
    return len({naming(_title(cell).key) for cell in row.values() if isinstance(cell, str)} - {None})


def most_columns_named(rows: Iterable[Filled], naming: Naming) -> int:
    return max((columns_named(row, naming) for row in rows), default=0)


def header_line(head: Mapping[int, Filled], naming: Naming) -> int:
    """The first of the lines that name the most columns."""
    if not most_columns_named(head.values(), naming):
        raise NoHeader("has no header row that names a column such as strike or maturity; add one")
    return max(head, key=lambda line: columns_named(head[line], naming))


def too_many_rows(most_rows: int) -> InputError:
    return InputError(f"has more rows than the limit of {most_rows:,}; split the file")


@lru_cache(maxsize=4096, typed=True)  # finding the header tries the same cells under each delimiter
def _title(header: Cell) -> _Title:
    text = cells.tidy(str(header or "")).lower().strip('#*: "')
    bare = _PERCENT.sub("", text)
    key = re.sub(r"[\s/-]+", "_", bare)
    key = next((name for name, aliases in _ALIASES.items() if key in aliases), key)
    return _Title(key, percent=bare != text)


def misspelling(header: str, names: Collection[str]) -> str | None:
    """The name that a header is probably meant to be."""
    key = _title(header).key
    # A name with a unit or a qualifier, such as "strike (EUR)", is not safely the name, nor safely another.
    stem = re.split(r"_?[(\[]", key)[0]
    close = get_close_matches(_title(stem).key, names, n=1, cutoff=_LEAST_LIKENESS)
    return close[0] if close else None
