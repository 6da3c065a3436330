"""Quotes that are ready for a fit, with the config that goes with them."""

from dataclasses import KW_ONLY, dataclass
from datetime import date

from bates_cli.config.root import Config
from bates_cli.marketdata.chain import LeftOut


@dataclass(frozen=True)
class Quote:
    line: int
    strike: float
    maturity: float
    forward: float
    implied_vol: float
    weight: float
    _: KW_ONLY
    type: str | None = None
    bid: float | None = None
    ask: float | None = None
    discount: float = 1.0
    expiry: date | None = None
    """None where the file gives years."""
    style: str = "european"


@dataclass(frozen=True)
class Expiry:
    expiry: date | None
    maturity: float
    forward: float
    discount: float


@dataclass(frozen=True)
class Quotes:
    config: Config
    """With the spot, the date, and curves that reprice the forwards."""
    used: list[Quote]
    left_out: list[LeftOut]
    notes: list[str]
    kind: str
    """"sheet" or "chain"."""
    style: str
    """"american" if any quote is."""
    expiries: list[Expiry]
