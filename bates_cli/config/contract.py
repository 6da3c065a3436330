"""The `[contract]` table."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter

from bates_cli import limits
from bates_cli.config.base import (
    ROUNDING,
    ConfigTable,
    Conflict,
    OneOrMore,
    Positive,
    Raw,
    Whole,
    Word,
    as_list,
    as_word,
)
from bates_cli.config.model import Amount

SHORTEST_TIME = 1e-9  # in years: about 30 ms

Time = Annotated[Positive, Field(ge=SHORTEST_TIME, le=limits.MATURITY)]
DateCount = Annotated[Whole, Field(ge=1, le=limits.EXERCISE_DATES)]
_DateList = Annotated[tuple[Time, ...], Field(min_length=1, max_length=limits.EXERCISE_DATES)]


def _count_or_list(value: Any) -> Any:
    """Validate against the form given, so that a mistake is reported once and not for each form."""
    if value is None:
        return None
    return TypeAdapter(_DateList if isinstance(value, list | tuple) else DateCount).validate_python(value)


def _schedule(raw: Raw) -> Iterator[Conflict]:
    style = as_word(raw["style"])
    dates = raw.get("exercise_dates")
    if style == "bermudan" and dates is None:
        yield "exercise_dates", "missing; a Bermudan needs a count, such as 12, or a list of times"
    if style in ("european", "american") and dates is not None:
        yield "exercise_dates", f'{dates!r} with style = "{style}"; remove it, or set style = "bermudan"'
    if isinstance(dates, list | tuple):
        if any(later <= earlier for earlier, later in pairwise(dates)):
            yield "exercise_dates", f"{dates!r} is out of order; list them in increasing order, each once"
        elif dates:
            longest = max(as_list(raw["maturity"]))
            if dates[-1] > longest * (1 + ROUNDING):
                yield "exercise_dates", f"{dates[-1]} is after the maturity, {longest}; remove it"


class Contract(ConfigTable):
    type: Annotated[Literal["call", "put"], Word]
    style: Annotated[Literal["european", "american", "bermudan"], Word]
    strike: Annotated[tuple[Amount, ...], Field(min_length=1), *OneOrMore]
    maturity: Annotated[tuple[Time, ...], Field(min_length=1), *OneOrMore]
    exercise_dates: Annotated[int | tuple[float, ...] | None, BeforeValidator(_count_or_list)] = None

    rules = (_schedule,)

    def early_dates(self, maturity: float) -> tuple[float, ...]:
        """A Bermudan's exercise times before `maturity`, which is always one too."""
        dates = self.exercise_dates
        if isinstance(dates, int):
            return tuple(maturity * i / dates for i in range(1, dates))
        return tuple(t for t in dates or () if t < maturity * (1 - ROUNDING))
