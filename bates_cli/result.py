"""What an engine returns for one option, and the rows that the user sees."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from bates_cli.config.messages import shown

OUT_OF_MEMORY = "out of memory; use a coarser grid"
WORKER_LOST = "its worker was killed again and again, perhaps for memory; use fewer workers"
GREEKS = ("delta", "gamma", "theta", "vega", "rho", "v0")
GREEK_FIELDS = ("greeks", "greeks_error_estimate", "greeks_std_error")
_LEADING = ("engine", "label", "type", "style", "spot", "strike", "maturity")
_TOLERANCE_MARGIN = 1.5  # the tolerance that a message suggests stays over the error when rounded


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
    greeks: dict[str, float] | None = None
    greeks_error_estimate: dict[str, float] | None = None
    greeks_std_error: dict[str, float] | None = None


_Row = TypeVar("_Row", bound=Estimate)


def assembled(kind: type[_Row], attributes: dict[str, Any]) -> _Row:
    """An instance that takes over `attributes`, which must hold every field in order.

    It is for long chains, where a frozen class's `__init__` would take longer than the pricing. Start from
    `vars(another).copy()`: such a copy shares its keys with the class, and so takes half the memory.
    """
    row = object.__new__(kind)
    object.__setattr__(row, "__dict__", attributes)
    return row


def missed(error: float, tolerance: float) -> str | None:
    """The `error` of a row that keeps its price, if its estimate is over the tolerance."""
    if error <= tolerance:
        return None
    return (
        f"the tolerance of {tolerance:g} is out of reach within the limits, and this price may be off by "
        f"{error:.2g}; raise method.tolerance to {_TOLERANCE_MARGIN * error:.2g} or more"
    )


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

    @property
    def name(self) -> str:
        """How messages refer to the row."""
        return (
            f"{self.label}, spot {self.spot:.10g}, maturity {self.maturity:.10g}, strike {self.strike:.10g}"
        )

    def fields(self) -> dict[str, Any]:
        """What rebuilds the row."""
        return {
            name: value for name, value in vars(self).items() if value is not None or name not in GREEK_FIELDS
        }

    def withdrawn(self, reason: str) -> Self:
        """The same option as a failed row."""
        return replace(self, **vars(Estimate(price=None, error=reason)))

    def record(self, greeks: bool = False) -> dict[str, Any]:
        """The row as JSON and CSV show it. `greeks` keeps their fields in a row that failed."""
        record = (
            {name: getattr(self, name) for name in _LEADING} | vars(self) | {"warnings": list(self.warnings)}
        )
        if not (greeks or self.greeks):
            for name in GREEK_FIELDS:
                del record[name]
        return record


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
        if self.price is None or self.quantity is None:
            return None
        return self.price * self.quantity + 0.0  # adding 0 turns -0.0 into 0.0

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
