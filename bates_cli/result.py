"""What an engine returns for one option, and the row that the user sees."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One price, in the currency of the strike."""

    price: float | None
    error_estimate: float | None = None
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    """Method keys that reproduce the price."""
    details: dict[str, Any] = field(default_factory=dict)
    """What the engine chose that is not a method key, such as grid sizes."""
    warnings: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True, kw_only=True)
class Result(Estimate):
    """An estimate with the option and method it belongs to."""

    engine: str
    label: str
    type: str
    style: str
    spot: float
    strike: float
    maturity: float
    seconds: float

    def record(self) -> dict[str, Any]:
        """The row as JSON and CSV show it."""
        return (
            {name: getattr(self, name) for name in _LEADING} | vars(self) | {"warnings": list(self.warnings)}
        )


_LEADING = ("engine", "label", "type", "style", "spot", "strike", "maturity")
