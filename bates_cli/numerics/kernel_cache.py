"""Numba's cache of compiled kernels, with a checksum on each file.

Numba trusts its files: a cut one fails every later run, and a changed byte is run as machine code. Here a
file that fails its check counts as missing, so the kernel is compiled again and the file is replaced.
Numba has no public hook for this, so these classes extend those of `numba.core.caching`.
"""

import hashlib
import io
import pickle
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from numba.core.caching import FunctionCache, IndexDataCacheFile

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CheckedCache(FunctionCache):  # type: ignore[misc]
    """The cache of one Numba dispatcher. Raises RuntimeError if Numba finds no folder to write to."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        # Unlike nodes that share a folder would otherwise race to put their own code under one name.
        processor = zlib.crc32(repr(kernel.targetctx.codegen().magic_tuple()).encode())
        self._cache_file = _CheckedFiles(
            self.cache_path,
            f"{self._impl.filename_base}.{processor:08x}",
            self._impl.locator.get_source_stamp(),
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run a compilation, and this one nothing
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Each file ends in its checksum, which pickle reads past. Numba replaces a file in one step."""

    def _load_index(self) -> dict[Any, str]:
        return {} if self._content(self._index_path) is None else super()._load_index()

    def _load_data(self, name: str) -> Any:
        content = self._content(self._data_path(name))
        return None if content is None else pickle.loads(content)

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[BinaryIO]:
        buffer = io.BytesIO()
        yield buffer
        with super()._open_for_write(path) as file:
            file.write(buffer.getvalue() + self._checksum(buffer.getvalue()))

    def _content(self, path: str) -> bytes | None:
        """None if the file is missing, damaged or out of date."""
        try:
            data = Path(path).read_bytes()
        except OSError:
            return None
        content, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
        return content if checksum == self._checksum(content) else None

    def _checksum(self, content: bytes) -> bytes:
        """It covers the source's stamp too: a kill between two writes leaves a new index over old code."""
        return hashlib.sha256(repr((self._version, self._source_stamp)).encode() + content).digest()
