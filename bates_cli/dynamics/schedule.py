"""Uniform time steps, split where a date falls inside one. No date is moved."""

from itertools import pairwise
from typing import NamedTuple

Dividends = tuple[tuple[float, float], ...]
"""The time and amount of each cash dividend."""


class Event(NamedTuple):
    time: float
    exercise: bool
    dividend: float


def events(dates: tuple[float, ...], dividends: Dividends, maturity: float) -> list[Event]:
    """Exercise dates and dividends in order, with maturity last. Those that all but coincide are one."""
    listed = [Event(time, True, 0.0) for time in (*dates, maturity)]
    merged: list[Event] = []
    for event in sorted([*listed, *(Event(time, False, amount) for time, amount in dividends)], reverse=True):
        if merged and merged[-1].time - event.time < 2e-9 * maturity:
            later = merged.pop()
            event = Event(later.time, later.exercise or event.exercise, later.dividend + event.dividend)
        merged.append(event)
    return merged[::-1]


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
        if 0 < round(position) < steps and abs(position - round(position)) < 1e-9:
            position = round(position)
        fractions.setdefault(int(position), set()).add(position % 1)
    return [
        Part(n, start, end, start in fractions.get(n, ()))
        for n in range(steps)
        for start, end in pairwise(sorted({0.0, *fractions.get(n, ()), 1.0}))
    ]
