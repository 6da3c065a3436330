"""Pydantic's errors as lines that give the key, the value and the remedy."""

import json
import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

_REMEDIES = {
    "float_type": "should be a number, without quotes or a % sign",
    "int_type": "should be a whole number, without quotes",
    "bool_type": "should be true or false, without quotes",
    "string_type": "should be text in quotes",
    "tuple_type": "should be a list, such as [1.0, 2.0]",
    "model_type": "should be a table with its own keys",
    "dict_type": "should be a table with its own keys",
    "too_short": "should not be empty",
}
LONGEST_QUOTED = 60  # characters of the user's text, so that a message stays about a line long


def problems(error: ValidationError, raw: Mapping[str, Any]) -> list[str]:
    lines = []
    for item in error.errors():
        key = _key(item["loc"], raw)
        if item["type"] == "missing":
            lines.append(f"{key}: missing; add it")
        elif item["type"] == "conflict":
            lines.append(f"{key}: {item['msg']}" if key else item["msg"])
        elif item["type"] == "too_long" and (most := re.search(r"at most (\d+)", item["msg"])):
            lines.append(f"{key}: has {len(item['input']):,} entries; give at most {int(most[1]):,}")
        elif item["type"] != "too_short" or not item["input"]:  # else every entry failed, and says so
            remedy = _REMEDIES.get(item["type"], item["msg"].removeprefix("Input "))
            lines.append(f"{key} = {shown(item['input'])}: {remedy}")
    return lines


def _key(location: tuple[int | str, ...], raw: Any) -> str:
    """The dotted key as the file has it: an index appears where the user wrote a list."""
    key = ""
    for part in location:
        if isinstance(part, str):
            key += f".{part}" if key else part
            raw = raw.get(part) if isinstance(raw, Mapping) else None
        elif isinstance(raw, list | tuple):
            key += f"[{part}]"
            raw = raw[part]
    return key


def shown(value: Any) -> str:
    """A value much as TOML writes it, cut short where it is long."""
    text = json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, str | bool) else str(value)
    return text if len(text) <= LONGEST_QUOTED else text[: LONGEST_QUOTED - len("...")] + "..."
