"""A book's value and Greeks as a whole."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

from bates_cli.result import GREEKS, BatchRow


def totals(rows: Sequence[BatchRow], whole: bool, greeks: bool) -> dict[str, Any]:
    """`whole` says whether these are all the book's rows. The sums are exact, whatever their order."""
    values = array("d")
    exposures = {name: array("d") for name in GREEKS}
    for row in rows:
        if row.value is not None:
            values.append(row.value)
            for name, greek in (row.greeks or {}).items():
                exposures[name].append(greek * (row.quantity or 0))
    found: dict[str, Any] = {"total": math.fsum(values), "partial": not whole or len(values) < len(rows)}
    if greeks:
        found["total_greeks"] = {name: math.fsum(terms) for name, terms in exposures.items()}
    return found
