"""Refusing tables nested so deep that parsing, copying or printing them would exhaust the stack."""

import re
from collections.abc import Mapping
from typing import Any

from bates_cli import limits
from bates_cli.config.messages import LONGEST_QUOTED
from bates_cli.errors import InputError

_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
_DEEP_KEY = re.compile(rf"(?:^[ \t]*+\[*+|[{{,])(?:{_KEY_PART}){{{limits.NESTING}}}", re.MULTILINE)
_SHOWN_PARTS = 4  # one more than any real key has


def _too_deep(key: str) -> InputError:
    start = ".".join(key.split(".")[:_SHOWN_PARTS])[:LONGEST_QUOTED]
    return InputError(
        f"{start}...: is nested more than {limits.NESTING} levels deep; "
        "a key has at most three parts, as in model.variance.rho, so shorten or remove it"
    )


def check_text(toml: str) -> None:
    """Look before parsing: the parser's time and memory grow as the square of a dotted key's length."""
    if found := _DEEP_KEY.search(toml):
        raise _too_deep(found[0].lstrip(" \t[{,"))


def check_value(key: str, value: Any) -> None:
    """Check a dotted key together with the tables and lists under it."""
    level = [value]
    for _ in range(limits.NESTING - key.count(".")):
        level = [inner for outer in level for inner in _contents(outer)]
        if not level:
            return
    raise _too_deep(key)


def _contents(value: Any) -> list[Any]:
    """The tables and lists directly inside a value."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if not isinstance(value, list | tuple):
        return []
    return [item for item in value if isinstance(item, Mapping | list | tuple)]
