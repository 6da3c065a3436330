"""The conventions of the user's shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def exit_code_for(signal_number: int) -> int:
    """What a shell reports for a command that this signal ended."""
    return 128 + signal_number


def command_line(words: Iterable[str]) -> str:
    """A command for a message to offer, written so that it can be pasted."""
    quote = _quote_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(map(quote, words))


def _quote_for_windows(word: str) -> str:
    """cmd.exe knows no single quotes, and `subprocess.list2cmdline` would leave the & of P&L.csv bare."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', r"\"")  # a backslash escapes a quote alone
    return f'"{escaped}"'
