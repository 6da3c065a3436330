"""Reading users' files whatever their encoding, and writing files whole or not at all."""

import codecs
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeGuard

from bates_cli.errors import InputError


class DataFrame(Protocol):
    """One of pandas, Polars or Arrow."""

    @property
    def columns(self) -> Any: ...


FilePath = str | os.PathLike[str]
Source = FilePath | Iterable[Mapping[Any, Any]] | Mapping[Any, Any] | DataFrame
"""A file's path, or `-` for standard input. A table may also be given itself, by its rows or its columns."""

_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes before it
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 200  # enough to see UTF-16, in which every other byte of plain text is 0


def is_path(source: object) -> TypeGuard[FilePath]:
    return isinstance(source, str | bytes | os.PathLike)


def display_name(source: Source) -> str:
    if not is_path(source):
        return "the table (lines count from 0)"
    return "standard input" if source == "-" else os.fspath(source)


def read_bytes(source: Source, limit: int) -> bytes:
    """The content of a file, or of standard input for `-`."""
    if not is_path(source):
        raise InputError(f"is of type {type(source).__name__}; give the path of a file")
    try:
        if source == "-":
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(source, "rb") as file:
                data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None
    if len(data) > limit:
        raise InputError(
            f"is larger than the limit of {limit // 2**20} MB; check the path, or split the file"
        )
    return data


def unicode_text(data: bytes) -> str | None:
    """Text in any Unicode encoding. None if the bytes are in none of them."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    head = data[:_SNIFFED_BYTES]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:  # UTF-16 without its mark
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError:
        return None


def check_writable(path: Path, overwrite: bool, inputs: Iterable[str] = ()) -> None:
    """Refuse now what `replacing` would refuse after the work, and any of the command's other files."""
    check_distinct(path, inputs)
    _check_free(path, overwrite)
    try:
        _scratch(path).touch()
        _scratch(path).unlink()
    except OSError as error:
        raise unwritable(path, error) from None


def check_distinct(path: Path, inputs: Iterable[str]) -> None:
    for other in inputs:
        linked = os.path.exists(path) and os.path.exists(other) and path.samefile(other)
        if linked or os.path.realpath(path) == os.path.realpath(other):
            raise InputError(
                f"{path}: is another of this command's files, and is never replaced; choose a new name"
            )


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written ({error.strerror}); choose another path")


def _check_free(path: Path, overwrite: bool) -> None:
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; name a file")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: already exists; choose another name, or pass --force to replace it")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: is not an ordinary file; name one")


def _scratch(path: Path) -> Path:
    return path.with_name(f".{path.stem}.{os.getpid()}.tmp{path.suffix}")


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A scratch file beside `path` that takes its place when the block ends without error."""
    _check_free(path, overwrite)
    scratch = _scratch(path)
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()
