"""A quote sheet as implied volatilities, with the curves that it gives."""

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from scipy.optimize import brentq

from bates_cli import limits
from bates_cli.config.dates import same_day_remedy, year_fraction
from bates_cli.config.model import Model
from bates_cli.config.reading import validate
from bates_cli.config.root import Config
from bates_cli.errors import InputError
from bates_cli.files import Source
from bates_cli.models.curve import Curve
from bates_cli.models.implied import NoVolatility, implied_volatility
from bates_cli.models.market import Market
from bates_cli.tables import sheet as tables
from bates_cli.tables.cells import Unreadable
from bates_cli.tables.sheet import Hints, Row, Sheet, missing

_NUMBERS = {
    **dict.fromkeys(("strike", "price", "bid", "ask", "forward", "spot")),
    "implied_vol": 5.0,
    "rate": 0.5,
    "weight": math.inf,
}
"""The size above which each is taken to lack a % sign; None where a % sign makes no sense."""
_COLUMNS = (*_NUMBERS, "maturity", "type", "style")
_MOST_LISTED = 20


@dataclass(frozen=True)
class Quote:
    line: int
    strike: float
    maturity: float
    forward: float
    implied_vol: float
    weight: float


@dataclass(frozen=True)
class Quotes:
    config: Config
    """With the sheet's curves."""
    used: list[Quote]
    left_out: dict[int, str]
    """Why, by line."""
    notes: list[str]


def read(config: Config, source: Source, hints: Hints) -> Quotes:
    sheet = tables.read(source, lambda key: key if key in _COLUMNS else None, hints, most_rows=limits.QUOTES)
    _check_columns(sheet)
    sheet.settle([*_NUMBERS, "maturity"], ["maturity"])
    rows, left_out, problems = {}, {}, []
    for row in sheet.rows:
        if len(row.cells) + sum(map(bool, row.extra.values())) == 1 or not row.cells:
            left_out[row.line] = "it is a note, and not a quote"
            continue
        try:
            rows[row.line] = _values(sheet, row, config.model)
        except Unreadable as error:
            problems.append(f"line {row.line}: {error}")
    if problems:
        more = [f"and {len(problems) - _MOST_LISTED} more lines"] * (len(problems) > _MOST_LISTED)
        raise InputError(*problems[:_MOST_LISTED], *more)

    config = _with_curves(config, rows)
    market, used = Market.from_config(config.model), []
    for line, values in rows.items():
        try:
            used.append(_quote(line, values, market, config.model))
        except NoVolatility as reason:
            left_out[line] = f"no implied volatility: {reason}"
    unused = [f"these columns are not used: {', '.join(sheet.extra_columns)}"] * bool(sheet.extra_columns)
    empty = [
        f"the {name} column is empty, so the config's curves are used"
        for name in ("rate", "forward")
        if name in sheet.columns and not any(name in values for values in rows.values())
    ]
    return Quotes(config, used, dict(sorted(left_out.items())), sheet.notes + unused + empty)


def _check_columns(sheet: Sheet) -> None:
    columns = set(sheet.columns)
    problems = [
        f'the column "{header}" looks like {name}; name it so, or give it a name unlike that'
        for header in sheet.extra_columns
        if (name := tables.misspelling(header, set(_COLUMNS) - columns))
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
    values["expiry"] = values["maturity"] = expiry = sheet.time(row, "maturity")
    if isinstance(expiry, date):
        if model.valuation_date is None:
            raise InputError(
                f"line {row.line}: the maturity is a date, so the config needs model.valuation_date; add it"
            )
        try:
            values["maturity"] = year_fraction(model.valuation_date, expiry, model.day_count)
        except ValueError as error:
            raise Unreadable(f"maturity = {expiry}: {error}") from None
    if not 1e-9 <= values["maturity"] <= limits.MATURITY:
        when = "not after" if values["maturity"] < 1 else "too long after"
        remedy = isinstance(expiry, date) and same_day_remedy(model.valuation_date, expiry)
        raise Unreadable(
            f"maturity = {expiry} is {when} the valuation date; {remedy or 'correct it'}, or remove the line"
        )
    if values.get("style", "european") != "european":
        raise Unreadable(
            f"style is {values['style']}, and the premium for early exercise would pass for volatility; "
            "give European quotes, or implied volatilities with that premium taken out"
        )
    for name in ("strike", "forward"):
        if not limits.AMOUNTS[0] <= values.get(name, 1) <= limits.AMOUNTS[1]:
            raise Unreadable(f"{name} = {values[name]:g} should be a positive amount")
    if values.get("weight", 1) < 0:
        raise Unreadable(f"weight = {values['weight']:g} should be 0 or more")
    if not math.isclose(values.get("spot", model.spot[0]), model.spot[0], rel_tol=1e-6):
        raise InputError(
            f"line {row.line}: spot = {values['spot']:g}, but model.spot = {model.spot[0]:g}; "
            f"pass --set model.spot={values['spot']}, or remove the column"
        )
    return values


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
    market, times, zeros = Market.from_config(model), tuple(p["maturity"] for p in pillars), list[float]()

    def gap(zero: float, forward: float) -> float:
        time, curve = times[len(zeros)], Curve(times[: len(zeros) + 1], (*zeros, zero))
        return (
            float(replace(market, yields=curve).forward(model.spot[0], time, model.dividends_until(time)))
            - forward
        )

    for pillar in pillars:
        widest = min(100, 10 / pillar["maturity"])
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
        if not (volatility := values["implied_vol"]) > 0:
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
