"""The rows that a results file can hold."""

from dataclasses import dataclass, field, fields
from typing import Any

from bates_cli.config.messages import shown
from bates_cli.result import GREEKS, Result


@dataclass(frozen=True, kw_only=True)
class SweepRow(Result):
    method: int
    """Which of the config's methods, from 0."""
    cell: dict[str, Any]
    """The swept keys that apply to it, with their values."""
    ratio: float | None = None
    order: float | None = None
    extrapolated: float | None = None
    cf_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class BatchRow(Result):
    """A row that could not be read has None for what is not known."""

    type: str | None  # type: ignore[assignment]
    style: str | None  # type: ignore[assignment]
    spot: float | None  # type: ignore[assignment]
    strike: float | None  # type: ignore[assignment]
    maturity: float | None  # type: ignore[assignment]
    id: str
    line: int
    quantity: float | None
    extra: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"id {shown(self.id)}"

    @property
    def value(self) -> float | None:
        return None if self.price is None or self.quantity is None else self.price * self.quantity + 0.0

    def record(self, greeks: bool = False) -> dict[str, Any]:
        record = {"id": self.id} | super().record(greeks) | {"value": self.value}
        del record["extra"]
        for name, text in self.extra.items():
            while name in record or name in _RESERVED or name.startswith(_GREEK_ERRORS):
                name = f"book_{name}"
            record[name] = text
        return record


_RESERVED = {*(each.name for each in fields(BatchRow)), *GREEKS}
_GREEK_ERRORS = tuple(f"{name}_{kind}" for name in GREEKS for kind in ("std_error", "error_estimate"))
