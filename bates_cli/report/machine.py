"""JSON and CSV, for scripts."""

import csv
import io
import json
from collections.abc import Sequence
from datetime import date
from typing import Any

from bates_cli.result import GREEK_FIELDS, GREEKS

SCHEMA = 1


def as_json(content: dict[str, Any]) -> str:
    return json.dumps({"schema": SCHEMA} | content, allow_nan=False, default=_iso) + "\n"


def _iso(day: date) -> str:
    return day.isoformat()


def as_csv(records: Sequence[dict[str, Any]]) -> str:
    records = [_flat(record) for record in records]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_cell(name) for name in record] for record in records[:1])
    writer.writerows([_cell(value) for value in record.values()] for record in records)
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
        return json.dumps(value, default=_iso)
    if isinstance(value, list):
        value = " | ".join(value)
    if not isinstance(value, str):
        return value
    value = value.replace("\r\n", "\n").replace("\r", "\n")  # the writer quotes a newline, not a bare return
    # A spreadsheet would run a cell that begins like a formula.
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
