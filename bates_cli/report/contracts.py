"""A row's payoff and barrier in words."""

from typing import Any

from bates_cli.report.layout import number_text
from bates_cli.result import Result


def exotic_terms(row: Result) -> list[str]:
    """What sets the row's contract apart from a plain call or put."""
    terms = []
    if row.payoff and row.payoff != "vanilla":
        terms.append(row.payoff)
    if row.cash is not None:
        terms.append(f"cash {number_text(row.cash)}")
    if barrier := row.barrier:
        levels = [number_text(barrier[key]) for key in ("level", "lower", "upper") if key in barrier]
        noun = "barrier" if len(levels) == 1 else "barriers"
        terms += [barrier["kind"], f"{noun} {' and '.join(levels)}", _monitoring(barrier["monitoring"])]
        if barrier["rebate"]:
            terms.append(f"rebate {number_text(barrier['rebate'])}")
    return terms


def _monitoring(monitoring: Any) -> str:
    if isinstance(monitoring, int):
        return "1 date" if monitoring == 1 else f"{monitoring} dates"
    return "listed dates" if isinstance(monitoring, list) else "continuous"
