"""JSON and CSV, for scripts. Both come in pieces, so that a long book's text is never held whole."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from bates_cli.result import GREEK_FIELDS, GREEKS, SENSITIVITY_FIELDS, Estimate

Record = dict[str, Any]

SCHEMA = 1
_ROWS_A_PIECE = 2000
_ENCODER = json.JSONEncoder(allow_nan=False, default=lambda day: day.isoformat())


def as_json(content: Record) -> Iterator[str]:
    """One object. A value that is an iterator is written as a list."""
    yield f'{{"schema": {SCHEMA}'
    for key, value in content.items():
        yield f", {_ENCODER.encode(key)}: "
        if isinstance(value, Iterator):
            yield "["
            for index, piece in enumerate(_pieces(value)):
                yield (", " if index else "") + _ENCODER.encode(piece)[1:-1]
            yield "]"
        else:
            yield _ENCODER.encode(value)
    yield "}\n"


def as_csv(
    records: Iterable[Record], last: Sequence[str] = (), sensitivities: Sequence[str] = ()
) -> Iterator[str]:
    """`last` names the fields that follow even the Greeks' columns. Those of `sensitivities` end a row."""
    flat = (_flat(record, last) for record in records)
    if sensitivities:
        flat = (_with_sensitivities(record, sensitivities) for record in flat)
    for index, piece in enumerate(_pieces(flat)):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        if index == 0:
            writer.writerow(map(_cell, piece[0]))
        writer.writerows(
            [value if value is None or type(value) is float else _cell(value) for value in record.values()]
            for record in piece
        )
        yield text.getvalue()


def sensitivity_keys(rows: Iterable[Estimate]) -> list[str]:
    """Those that any of the rows has. A key that earlier rows lack goes before the one that follows it."""
    keys: list[str] = []
    for own in dict.fromkeys(tuple(row.sensitivities) for row in rows if row.sensitivities):
        place = len(keys)
        for key in reversed(own):
            if key in keys:
                place = keys.index(key)
            else:
                keys.insert(place, key)
    return keys


def _pieces(records: Iterator[Record]) -> Iterator[list[Record]]:
    while piece := list(islice(records, _ROWS_A_PIECE)):
        yield piece


def _flat(record: Record, last: Sequence[str]) -> Record:
    """The record with a column for each Greek, and for each of its errors."""
    if "greeks" not in record:
        return record
    flat = {key: value for key, value in record.items() if key not in GREEK_FIELDS}
    for field in GREEK_FIELDS:
        flat |= {field.replace("greeks", name): (record[field] or {}).get(name) for name in GREEKS}
    for name in ("config", *last):  # so that the other columns keep their places
        if name in flat:
            flat[name] = flat.pop(name)
    return flat


def _with_sensitivities(record: Record, keys: Sequence[str]) -> Record:
    """The record with a column for each of these keys, and for its error. A row may lack some of them."""
    flat = {name: value for name, value in record.items() if name not in SENSITIVITY_FIELDS}
    for field in SENSITIVITY_FIELDS:
        flat |= {f"{field}.{key}": (record.get(field) or {}).get(key) for key in keys}
    return flat


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return _ENCODER.encode(value)
    if isinstance(value, list):
        value = " | ".join(value)
    if not isinstance(value, str):
        return value
    value = value.replace("\r\n", "\n").replace("\r", "\n")  # the writer quotes a newline, not a bare return
    # A spreadsheet would run a cell that begins like a formula.
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
