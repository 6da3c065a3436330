"""Uniform time steps, split where a date falls inside one. No date is moved."""

from itertools import pairwise
from typing import NamedTuple

_ON_A_STEP = 1e-9  # of a step: a date this near its edge differs from it by rounding alone


class Part(NamedTuple):
    """Step n between two fractions of it."""

    n: int
    start: float
    end: float
    from_date: bool
    """Whether it starts on a date."""


def split_steps(dates: tuple[float, ...], maturity: float, steps: int) -> list[Part]:
    fractions: dict[int, set[float]] = {}
    for date in dates:
        position = date / maturity * steps
        if 0 < round(position) < steps and abs(position - round(position)) < _ON_A_STEP:
            position = round(position)
        fractions.setdefault(int(position), set()).add(position % 1)
    return [
        Part(n, start, end, start in fractions.get(n, ()))
        for n in range(steps)
        for start, end in pairwise(sorted({0.0, *fractions.get(n, ()), 1.0}))
    ]
