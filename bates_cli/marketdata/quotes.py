"""A quote sheet as implied volatilities, with the curves that it gives."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from datetime import date
from typing import Any

from scipy.optimize import brentq

from bates_cli import limits
from bates_cli.config.contract import SHORTEST_TIME
from bates_cli.config.dates import same_day_remedy, year_fraction
from bates_cli.config.model import Model
from bates_cli.config.reading import validate
from bates_cli.config.root import Config
from bates_cli.errors import InputError
from bates_cli.files import Source
from bates_cli.marketdata.chain import LeftOut
from bates_cli.models.curve import Curve
from bates_cli.models.implied import NoVolatility, implied_volatility
from bates_cli.models.market import Market
from bates_cli.tables import sheet as sheets
from bates_cli.tables.cells import Unreadable
from bates_cli.tables.header import Row, misspelling
from bates_cli.tables.sheet import RATE_PERCENT_ABOVE, Hints, Sheet, missing

_NUMBERS = {
    **dict.fromkeys(("strike", "price", "bid", "ask", "forward", "spot")),
    "implied_vol": 5.0,
    "rate": RATE_PERCENT_ABOVE,
    "weight": math.inf,
}
"""The size above which each is taken to lack a % sign; None where a % sign makes no sense."""
_COLUMNS = (*_NUMBERS, "maturity", "type", "style")
_MOST_LISTED = 20  # about a screenful of messages
_SAME_SPOT = 1e-6  # relative: allows for a sheet that rounds the spot
# The search for a forward's yield keeps to what a config accepts, and to a growth of e^±10 by maturity.
_LARGEST_YIELD = 100
_LARGEST_LOG_GROWTH = 10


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


@dataclass(frozen=True)
class _Read:
    config: Config
    """With the sheet's curves."""
    used: list[Quote]
    left_out: dict[int, str]
    """Why, by line."""
    notes: list[str]


def read(config: Config, source: Source, hints: Hints) -> _Read:
    sheet = sheets.read(source, lambda key: key if key in _COLUMNS else None, hints, most_rows=limits.QUOTES)
    _check_columns(sheet)
    sheet.settle([*_NUMBERS, "maturity"], ["maturity"])
    rows, left_out = _rows(sheet, config.model)
    config = _with_curves(config, rows)
    market = Market.from_config(config.model)
    used = []
    for line, values in rows.items():
        try:
            used.append(_quote(line, values, market, config.model))
        except NoVolatility as reason:
            left_out[line] = f"no implied volatility: {reason}"
    return _Read(config, used, dict(sorted(left_out.items())), _notes(sheet, rows))


def _rows(sheet: Sheet, model: Model) -> tuple[dict[int, dict[str, Any]], dict[int, str]]:
    """Each quote's values by its line, and why each other line is left out."""
    rows = {}
    left_out = {}
    problems = []
    for row in sheet.rows:
        filled = [*row.cells, *(name for name, text in row.extra.items() if text)]
        if len(filled) == 1 or not row.cells:
            left_out[row.line] = "it is a note, and not a quote"
            continue
        try:
            rows[row.line] = _values(sheet, row, model)
        except Unreadable as error:
            problems.append(f"line {row.line}: {error}")
    if len(problems) > _MOST_LISTED:
        raise InputError(*problems[:_MOST_LISTED], f"and {len(problems) - _MOST_LISTED} more lines")
    if problems:
        raise InputError(*problems)
    return rows, left_out


def _notes(sheet: Sheet, rows: dict[int, dict[str, Any]]) -> list[str]:
    notes = list(sheet.notes)
    if sheet.extra_columns:
        notes.append(f"these columns are not used: {', '.join(sheet.extra_columns)}")
    for name in ("rate", "forward"):
        if name in sheet.columns and not any(name in values for values in rows.values()):
            notes.append(f"the {name} column is empty, so the config's curves are used")
    return notes


def _check_columns(sheet: Sheet) -> None:
    columns = set(sheet.columns)
    problems = [
        f'the column "{header}" looks like {name}; name it so, or give it a name unlike that'
        for header in sheet.extra_columns
        if (name := misspelling(header, set(_COLUMNS) - columns))
    ]
    problems += [f"has no {name} column; add it" for name in ("strike", "maturity") if name not in columns]
    if "implied_vol" not in columns:
        if "price" not in columns and not {"bid", "ask"} <= columns:
            problems.append("has no implied_vol column, and neither price nor bid and ask; add one")
        elif "type" not in columns:
            problems.append("has prices but no type column; add it, with call or put")
    if problems:
        raise InputError(*problems)


def _values(sheet: Sheet, row: Row, model: Model) -> dict[str, Any]:
    if row.problem:
        raise Unreadable(row.problem)
    for name in ("strike", "maturity"):
        if missing(row, name):
            raise Unreadable(f"{name} is empty; fill it in")
    values: dict[str, Any] = {
        name: sheet.number(row, name, size) for name, size in _NUMBERS.items() if not missing(row, name)
    }
    values |= {name: sheet.word(row, name) for name in ("type", "style") if not missing(row, name)}
    values["expiry"] = sheet.time(row, "maturity")
    values["maturity"] = _years_to(values["expiry"], row.line, model)
    _check_values(values, row.line, model)
    return values


def _years_to(expiry: date | float, line: int, model: Model) -> float:
    if isinstance(expiry, date):
        if model.valuation_date is None:
            raise InputError(
                f"line {line}: the maturity is a date, so the config needs model.valuation_date; add it"
            )
        try:
            years = year_fraction(model.valuation_date, expiry, model.day_count)
        except ValueError as error:
            raise Unreadable(f"maturity = {expiry}: {error}") from None
    else:
        years = expiry
    if not SHORTEST_TIME <= years <= limits.MATURITY:
        when = "not after" if years < SHORTEST_TIME else "too long after"
        remedy = same_day_remedy(model.valuation_date, expiry) if isinstance(expiry, date) else None
        raise Unreadable(
            f"maturity = {expiry} is {when} the valuation date; {remedy or 'correct it'}, or remove the line"
        )
    return years


def _check_values(values: dict[str, Any], line: int, model: Model) -> None:
    if values.get("style", "european") != "european":
        raise Unreadable(
            f"style is {values['style']}, and the premium for early exercise would pass for volatility; "
            "give European quotes, or implied volatilities with that premium taken out"
        )
    smallest, largest = limits.AMOUNTS
    for name in ("strike", "forward"):
        if name in values and not smallest <= values[name] <= largest:
            raise Unreadable(f"{name} = {values[name]:g} should be a positive amount")
    if values.get("weight", 1) < 0:
        raise Unreadable(f"weight = {values['weight']:g} should be 0 or more")
    if not math.isclose(values.get("spot", model.spot[0]), model.spot[0], rel_tol=_SAME_SPOT):
        raise InputError(
            f"line {line}: spot = {values['spot']:g}, but model.spot = {model.spot[0]:g}; "
            f"pass --set model.spot={values['spot']}, or remove the column"
        )


def _pillars(rows: dict[int, dict[str, Any]], name: str) -> list[dict[str, Any]]:
    """For each maturity in order, a row that gives this column."""
    found: dict[float, int] = {}
    for line, values in rows.items():
        if name in values:
            other = found.setdefault(values["maturity"], line)
            if not math.isclose(rows[other][name], values[name], rel_tol=1e-9, abs_tol=1e-12):
                raise InputError(
                    f"line {line}: {name} = {values[name]:.10g}, but line {other} has "
                    f"{rows[other][name]:.10g} "
                    "for the same maturity; give one value for each maturity"
                )
    return [rows[found[maturity]] for maturity in sorted(found)]


def _with_curves(config: Config, rows: dict[int, dict[str, Any]]) -> Config:
    document = config.document()
    model = document["model"]
    if pillars := _pillars(rows, "rate"):
        model.pop("rate", None)
        model["curve"] = {"times": [p["expiry"] for p in pillars], "zero_rates": [p["rate"] for p in pillars]}
        config = validate(document)
    if pillars := _pillars(rows, "forward"):
        model.pop("dividend_yield", None)
        model["dividend_curve"] = {
            "times": [p["expiry"] for p in pillars],
            "zero_rates": _yields(config.model, pillars),
        }
        config = validate(document)
    return config


def _yields(model: Model, pillars: list[dict[str, Any]]) -> list[float]:
    """The zero yields that, with any cash dividends, give each forward."""
    market = Market.from_config(model)
    times = tuple(pillar["maturity"] for pillar in pillars)
    zeros: list[float] = []

    def gap(zero: float, forward: float) -> float:
        """The model's forward less the quoted one, with `zero` at the next pillar."""
        time = times[len(zeros)]
        trial = replace(market, yields=Curve(times[: len(zeros) + 1], (*zeros, zero)))
        return float(trial.forward(model.spot[0], time, model.dividends_until(time))) - forward

    for pillar in pillars:
        widest = min(_LARGEST_YIELD, _LARGEST_LOG_GROWTH / pillar["maturity"])
        try:
            zeros.append(brentq(gap, -widest, widest, args=(pillar["forward"],), xtol=1e-15))
        except ValueError:
            raise InputError(
                f"forward = {pillar['forward']:g} is out of all reach of model.spot = "
                f"{model.spot[0]:g}; correct one"
            ) from None
    return zeros


def _quote(line: int, values: dict[str, Any], market: Market, model: Model) -> Quote:
    strike, maturity = values["strike"], values["maturity"]
    forward = float(market.forward(model.spot[0], maturity, model.dividends_until(maturity)))
    if not 0 < forward < math.inf:
        raise InputError(f"line {line}: the config's rates and dividends leave no forward here; correct them")
    if "implied_vol" in values:
        volatility = values["implied_vol"]
        if not volatility > 0:
            raise NoVolatility(f"implied_vol = {volatility:g} is not positive")
    else:
        price = values["price"] if "price" in values else _mid(values)
        if "type" not in values:
            raise NoVolatility("a price needs its type, call or put")
        discount = float(market.rates.discount(maturity))
        volatility = implied_volatility(price / discount, forward, strike, maturity, values["type"] == "call")
    return Quote(line, strike, maturity, forward, volatility, values.get("weight", 1.0))


def _mid(values: dict[str, Any]) -> float:
    if not {"bid", "ask"} <= set(values):
        raise NoVolatility("it has no volatility, no price, and not both bid and ask")
    if not 0 <= values["bid"] <= values["ask"]:
        raise NoVolatility(f"the bid, {values['bid']:g}, is not between 0 and the ask, {values['ask']:g}")
    return (values["bid"] + values["ask"]) / 2
