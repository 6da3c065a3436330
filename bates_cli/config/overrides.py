"""Changing keys of a raw config by their dotted names, as `--set` does."""

import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from bates_cli.config import nesting
from bates_cli.config.base import as_word
from bates_cli.config.methods import engines_with
from bates_cli.errors import InputError


def parse_value(text: str) -> Any:
    """A TOML value; failing that, a number as a shell user writes it (`.5`), or the bare word."""
    try:
        nesting.check_text(text)
        (value,) = tomllib.loads(f"value = {text}").values()
        nesting.check_value("", value)
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text.strip()
    return value


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    key = key.strip()
    if not equals or not key:
        raise InputError(f"--set {text}: write it as dotted.key=value, such as --set model.rate=0.02")
    parsed = parse_value(value)
    return key, value if key.endswith(".label") and not isinstance(parsed, str) else parsed


def overridden(raw: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `raw` with each dotted key set. `method[1].steps` and `method.1.steps` index a list."""
    document = deepcopy(dict(raw))
    for key, value in values.items():
        dotted = re.sub(r"\[(\d+)\]", r".\1", key)
        nesting.check_value(dotted, value)
        _assign(document, dotted.split("."), value, key)
    return document


def _assign(node: Any, path: list[str], value: Any, key: str) -> None:
    head, *rest = path
    if isinstance(node, list) and not head.isdecimal():
        # Several methods: the key goes to those that have it, or else to all, which then refuse it.
        having = [m for m in node if isinstance(m, dict) and as_word(m.get("engine")) in engines_with(head)]
        for table in having if having and head not in ("engine", "label") else node:
            _assign(table, path, value, key)
    elif isinstance(node, list):
        if int(head) >= len(node):
            raise InputError(f"{key}: the list has {len(node)} entries, numbered from 0")
        if rest:
            _assign(node[int(head)], rest, value, key)
        else:
            node[int(head)] = value
    elif not isinstance(node, dict):
        raise InputError(f"{key}: {node!r} is a value, not a table; shorten the key")
    elif head == "0" and rest:  # a lone [method] is method 0
        _assign(node, rest, value, key)
    elif rest:
        _assign(node.setdefault(head, {}), rest, value, key)
    else:
        node[head] = deepcopy(value)
