"""What an engine returns for one option, and the row that the user sees."""

from dataclasses import dataclass, field, replace
from typing import Any, Self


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


def missed(error: float, tolerance: float) -> str | None:
    """The `error` of a row that keeps its price, if its estimate is over the tolerance."""
    if error <= tolerance:
        return None
    return (
        f"the tolerance of {tolerance:g} is out of reach within the limits, and this price may be off by "
        f"{error:.2g}; raise method.tolerance to {1.5 * error:.2g} or more"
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


OUT_OF_MEMORY = "out of memory; use a coarser grid"
WORKER_LOST = "its worker was killed again and again, perhaps for memory; use fewer workers"
GREEKS = ("delta", "gamma", "theta", "vega", "rho", "v0")
GREEK_FIELDS = ("greeks", "greeks_error_estimate", "greeks_std_error")
_LEADING = ("engine", "label", "type", "style", "spot", "strike", "maturity")
