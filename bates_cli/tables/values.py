"""Python's values as cells. Numbers and dates stay typed, so that no convention of a file applies to them."""

import json
import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timezone
from decimal import Decimal
from enum import Enum
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

from bates_cli.tables import cells
from bates_cli.tables.cells import EXACT_WHOLE_NUMBERS, Cell

_EMPTY_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}  # by name, since two are pandas's


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether it holds values, as an array, a Series or a generator does too."""
    single = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not single


def cell_of(value: Any) -> Cell:
    """A list or a dict is written in TOML, as a file would have it. What has no other reading is text."""
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    if isinstance(value, Enum):
        return cell_of(value.value)
    if isinstance(value, str):
        return str(value) if value.strip() else None
    if type(value).__name__ in _EMPTY_TYPES:
        return None
    if isinstance(value, np.datetime64):
        return cell_of(value.astype("datetime64[us]").item())
    if isinstance(value, np.timedelta64):  # NumPy counts it as a whole number, of some unit
        return None if np.isnat(value) else str(value)
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, Real | Decimal):
        return _number(value)
    if isinstance(value, date):
        return _moment(value) if isinstance(value, datetime) else value
    if isinstance(value, bytes):
        return cell_of(value.decode(errors="replace"))
    if isinstance(value, np.ndarray) and not value.ndim:
        return cell_of(value[()])
    return _toml(value) if isinstance(value, Mapping) or is_list(value) else str(value)


def _number(value: Any) -> Cell:
    """A long whole number, such as a seed or an id, keeps its digits as text."""
    whole = isinstance(value, Integral) or (isinstance(value, Decimal) and str(value).isdecimal())
    return str(value) if whole and abs(int(value)) >= EXACT_WHOLE_NUMBERS else cell_of(float(value))


def _moment(value: datetime) -> date | None:
    """With a fixed offset, since Python subtracts times in one named zone as if its clocks never changed."""
    offset = value.utcoffset()
    zone = None if offset is None else timezone(offset)
    return cells.day(datetime.combine(value.date(), value.time(), zone), None)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_toml(str(key))} = {_toml(each)}" for key, each in value.items() if each is not None)
        return "{" + ", ".join(pairs) + "}"
    if is_list(value):
        return "[" + ", ".join(map(_toml, value)) + "]"
    cell = cell_of(value)
    if isinstance(cell, str):
        return json.dumps(cell, ensure_ascii=False)
    return "nan" if cell is None else cells.text_of(cell)
