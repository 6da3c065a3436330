"""Dates in place of times. They become year fractions before validation, and dates again on the way out."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from datetime import date, datetime, time
from typing import Any

from bates_cli.config.base import Conflict, Raw, as_word

KeyPath = tuple[str | int, ...]
YEAR_DAYS = {"act/365": 365, "act/360": 360}
_DAY_SECONDS = 86_400
_LISTS: tuple[KeyPath, ...] = (
    ("contract", "maturity"),
    ("contract", "exercise_dates"),
    ("contract", "barrier", "monitoring"),
    ("model", "curve", "times"),
    ("model", "dividend_curve", "times"),
    ("model", "clock", "times"),
)


class _Dated(float):
    """A year fraction that messages show as its date."""

    text = ""

    def __repr__(self) -> str:
        return self.text


def as_date(value: Any) -> Any:
    """Let "2027-03-19" in quotes count as a date."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if text[4:5] != "-":  # `fromisoformat` would take 20270319 too
        return value
    try:
        return date.fromisoformat(text) if len(text) == len("2027-03-19") else datetime.fromisoformat(text)
    except ValueError:
        return value


def year_fraction(valuation: date, day: date, day_count: str) -> float:
    """A date with no time of day takes the other's, so that the two are whole days apart."""
    if isinstance(valuation, datetime) and isinstance(day, datetime):
        if (valuation.tzinfo is None) != (day.tzinfo is None):
            raise ValueError("give a time zone with both this and model.valuation_date, or with neither")
        span = day - valuation
    elif isinstance(day, datetime):
        span = day - datetime.combine(valuation, time(), day.tzinfo)
    else:
        span = day - date(valuation.year, valuation.month, valuation.day)
    return span.total_seconds() / (_DAY_SECONDS * YEAR_DAYS[day_count])


def same_day_remedy(valuation: date, day: date) -> str | None:
    """How to write a time later on the valuation date. None if `day` is another day."""
    today = f"{valuation:%Y-%m-%d}"
    if f"{day:%Y-%m-%d}" != today:
        return None
    return (
        f"for a time later that day, give both a time of day, as in {today}T16:00:00 here "
        f"and model.valuation_date = {today}T10:00:00"
    )


def _found(raw: Any, path: KeyPath) -> Any:
    for key in path:
        if isinstance(raw, Mapping):
            raw = raw.get(key)
        elif isinstance(raw, list | tuple) and isinstance(key, int) and key < len(raw):
            raw = raw[key]
        else:
            return None
    return raw


def _places(raw: Raw) -> Iterator[KeyPath]:
    for path in _LISTS:
        values = _found(raw, path)
        if isinstance(values, list | tuple):
            yield from ((*path, i) for i in range(len(values)))
        else:
            yield path
    dividends = _found(raw, ("model", "dividends"))
    if isinstance(dividends, list | tuple):
        yield from (("model", "dividends", i, "time") for i in range(len(dividends)))
    else:
        yield "model", "dividends", "time"


def put(document: Any, path: KeyPath, value: Any) -> None:
    """Set a value. A lone value and a list of one stand for each other."""
    parent: Any = None
    key = path[0]
    for step in path:
        if isinstance(step, int) and not isinstance(document, list | tuple):
            continue
        if isinstance(document, tuple):
            document = parent[key] = list(document)
        if isinstance(step, str) and isinstance(document, list):
            document = document[0]
        parent = document
        key = step
        document = document[step]
    if isinstance(document, list):
        document[0] = value
    else:
        parent[key] = value


def resolved(raw: Raw) -> tuple[Raw, dict[KeyPath, date], list[Conflict]]:
    """The document with times alone, the dates that they replace, and what is wrong with those."""
    times = {path: as_date(_found(raw, path)) for path in _places(raw)}
    dates = {path: day for path, day in times.items() if isinstance(day, date)}
    if not dates:
        return raw, {}, []
    valuation = as_date(_found(raw, ("model", "valuation_date")))
    day_count = as_word(_found(raw, ("model", "day_count")))
    document = deepcopy(dict(raw))
    conflicts = []
    for path, day in dates.items():
        try:
            if not isinstance(valuation, date):
                raise ValueError("a date needs model.valuation_date, such as 2027-01-15; add it")
            years = _Dated(year_fraction(valuation, day, day_count if day_count == "act/360" else "act/365"))
            if years <= 0 and "dividends" not in path:
                remedy = same_day_remedy(valuation, day) or "correct or remove it"
                raise ValueError(f"it is not after model.valuation_date, {valuation}; {remedy}")
        except ValueError as error:
            key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)[1:]
            conflicts.append((key, f"{day}: {error}"))
            continue
        years.text = str(day)
        # A lone number there is a count of dates, so a lone date must not become one.
        put(document, path, [years] if path == ("contract", "exercise_dates") else years)
    return document, dates, conflicts
