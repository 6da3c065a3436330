"""A workbook's zip archive: its XML parts, and the links between them.

Tags are matched by their local names, so any prefix will do, and strict OOXML reads like the usual kind.
"""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, iterparse

from bates_cli import limits
from bates_cli.errors import InputError

_UNPACKED_BYTES = 4 * limits.TABLE_BYTES  # a cell takes about four times the room in XML that it does in CSV
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,  # zipfile's word for an encrypted part, or an unknown compression
    ParseError,
    LookupError,
    ValueError,
)


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Turns what a broken archive or part raises into a message."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"cannot be read as a workbook ({error}); save it as .xlsx or CSV") from None


def local(name: str) -> str:
    """A tag's or an attribute's name without its namespace."""
    return name.rpartition("}")[2]


def flag(element: Element, name: str, default: bool = False) -> bool:
    text = element.get(name)
    return default if text is None else text.strip().lower() in ("1", "true", "on")


@dataclass(frozen=True)
class Link:
    kind: str
    """The last word of its type, such as "worksheet"."""
    part: str


class Package:
    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._parts = {_normal(part.filename): part for part in self._archive.infolist()}

    def elements(self, part: str, depth: int) -> Iterator[tuple[str, Element]]:
        """The elements `depth` levels under the root, each with its parent's name, one in memory at once."""
        if part not in self._parts:
            raise ValueError(f"it has no part {part}")
        if self._parts[part].file_size > _UNPACKED_BYTES:
            raise InputError("unpacks to more than the limit; save it as CSV")
        ancestors: list[Element] = []
        with self._archive.open(self._parts[part]) as stream:
            for event, element in iterparse(stream, ("start", "end")):
                if event == "start":
                    ancestors.append(element)
                    continue
                ancestors.pop()
                if len(ancestors) == depth:
                    yield local(ancestors[-1].tag), element
                    ancestors[-1].remove(element)

    def links(self, part: str) -> dict[str, Link]:
        """What a part refers to, by id. The part "" is the package itself."""
        folder, name = posixpath.split(part)
        return {
            link.get("Id", ""): Link(
                link.get("Type", "").rpartition("/")[2],
                _normal(posixpath.join(folder, link.get("Target", ""))),
            )
            for _, link in self.elements(posixpath.join(folder, "_rels", f"{name}.rels"), 1)
        }

    def linked(self, part: str, kind: str) -> str | None:
        """The first part of a kind that `part` refers to."""
        links = self.links(part).values()
        return next((link.part for link in links if link.kind == kind and link.part in self._parts), None)


def _normal(part: str) -> str:
    """Parts' names ignore case, and some Windows writers put backslashes in them."""
    return posixpath.normpath(unquote(part).replace("\\", "/")).lstrip("/").lower()
