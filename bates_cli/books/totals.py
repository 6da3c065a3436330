"""A book's value, Greeks and sensitivities, as a whole and for each underlying."""

import math
from array import array
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

from bates_cli.result import GREEKS, BatchRow

_IN_THE_SPOT = ("delta", "gamma")  # these count one underlying's shares, so those of two have no sum
# Vanna counts shares too, and each model has its own parameters.
_OF_EVERY_MODEL = ("dividend_yield", "volga")


class _Terms:
    """What some rows add to the totals."""

    def __init__(self) -> None:
        self.values = array("d")
        self.exposures = {name: array("d") for name in GREEKS}
        self.sensitivities: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self.sensitivity_errors: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self.failed = False

    def add(self, row: BatchRow) -> None:
        value = row.value
        if value is None:
            self.failed = True
            return
        self.values.append(value)
        units = row.units or 0
        for name, greek in (row.greeks or {}).items():
            self.exposures[name].append(greek * units)
        for key, slope in (row.sensitivities or {}).items():
            self.sensitivities[key].append(slope * units)
        for key, error in (row.sensitivities_error_estimate or {}).items():
            self.sensitivity_errors[key].append(error * abs(units))


def totals(rows: Sequence[BatchRow], whole: bool, greeks: bool) -> dict[str, Any]:
    """`whole` says whether these are all the book's rows. The sums are exact, whatever their order."""
    terms: defaultdict[str | None, _Terms] = defaultdict(_Terms)
    for row in rows:
        terms[row.underlying].add(row)
    names = GREEKS if greeks else ()
    several = sum(1 for name in terms if name) > 1
    found = _summed(terms.values(), whole, [name for name in names if not (several and name in _IN_THE_SPOT)])
    sensitive = bool(rows) and rows[0].sensitivities is not None
    if sensitive:
        found |= _sensitivities(terms.values(), _OF_EVERY_MODEL if several else None)
    if terms and None not in terms:
        # A row whose underlying is not known may be missing from the totals of any.
        complete = whole and "" not in terms
        found["underlyings"] = {
            name: _summed([each], complete, names) | (_sensitivities([each], None) if sensitive else {})
            for name, each in terms.items()
            if name
        }
    return found


def _summed(parts: Collection[_Terms], whole: bool, greeks: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Any] = {
        "total": math.fsum(chain.from_iterable(each.values for each in parts)),
        "partial": not whole or any(each.failed for each in parts),
    }
    if greeks:
        found["total_greeks"] = {
            name: math.fsum(chain.from_iterable(each.exposures[name] for each in parts)) for name in greeks
        }
    return found


def _sensitivities(parts: Collection[_Terms], wanted: Sequence[str] | None) -> dict[str, dict[str, float]]:
    """The sums for the wanted keys, or for all that the rows have."""
    keys = [key for each in parts for key in each.sensitivities if wanted is None or key in wanted]

    def summed(tables: list[defaultdict[str, "array[float]"]]) -> dict[str, float]:
        return {key: math.fsum(chain.from_iterable(table.get(key, ()) for table in tables)) for key in keys}

    return {
        "total_sensitivities": summed([each.sensitivities for each in parts]),
        "total_sensitivities_error_estimate": summed([each.sensitivity_errors for each in parts]),
    }
