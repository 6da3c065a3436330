"""JSON and CSV, for scripts."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from bates_cli.result import GREEK_FIELDS, GREEKS

SCHEMA = 1
_ENCODER = json.JSONEncoder(allow_nan=False, default=lambda day: day.isoformat())


def as_json(content: dict[str, Any]) -> str:
    return _ENCODER.encode({"schema": SCHEMA} | content) + "\n"


def as_csv(records: Sequence[dict[str, Any]]) -> str:
    records = [_flat(record) for record in records]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_cell(name) for name in record] for record in records[:1])
    writer.writerows(
        [value if value is None or type(value) is float else _cell(value) for value in record.values()]
        for record in records
    )
    return text.getvalue()


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """The record with a column for each Greek, and for each of its errors."""
    if "greeks" not in record:
        return record
    flat = {key: value for key, value in record.items() if key not in GREEK_FIELDS}
    for field in GREEK_FIELDS:
        flat |= {field.replace("greeks", name): (record[field] or {}).get(name) for name in GREEKS}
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
