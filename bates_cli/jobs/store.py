"""A run's rows by their place in its output, held so that a very long book fits in memory."""

import pickle
from collections.abc import Iterator, Sequence
from typing import overload

from bates_cli.result import Result

_KEPT_WHOLE = 15_000  # rows, of 2 kB each; packing takes far less room, but time at every reading

_Packed = tuple[type[Result], bytes]


class RowStore:
    def __init__(self) -> None:
        self._rows: dict[int, Result | _Packed] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, place: int) -> bool:
        return place in self._rows

    def __setitem__(self, place: int, row: Result) -> None:
        if len(self._rows) < _KEPT_WHOLE:
            self._rows[place] = row
        else:
            self._rows[place] = type(row), pickle.dumps(list(vars(row).values()))

    def __getitem__(self, place: int) -> Result:
        held = self._rows[place]
        if isinstance(held, Result):
            return held
        kind, values = held
        row = object.__new__(kind)
        vars(row).update(zip(kind.__dataclass_fields__, pickle.loads(values), strict=True))
        return row

    def drain(self) -> Iterator[tuple[int, Result]]:
        """Each place and row, in the order of arrival. The store is left empty."""
        for place in list(self._rows):
            yield place, self[place]
            del self._rows[place]

    def in_order(self) -> Sequence[Result]:
        return _InOrder(self, sorted(self._rows))


class _InOrder(Sequence[Result]):
    def __init__(self, store: RowStore, places: list[int]) -> None:
        self._store = store
        self._places = places

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Result]:
        return map(self._store.__getitem__, self._places)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        if isinstance(index, slice):
            return _InOrder(self._store, self._places[index])
        return self._store[self._places[index]]
