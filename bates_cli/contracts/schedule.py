"""The dates on which something happens to an option, in order."""

from dataclasses import dataclass, replace

from bates_cli.contracts.conditions import CashDividend, Condition, ExerciseRight
from bates_cli.contracts.exercise import Exercise
from bates_cli.models.market import Dividends

_SAME_DATE = 2e-9  # of the maturity: twice the rounding that a config's dates are allowed


@dataclass(frozen=True)
class Event:
    time: float
    exercise: bool = False
    """Whether the holder may exercise here, other than by letting the option mature."""
    dividend: float = 0.0

    @property
    def conditions(self) -> list[Condition]:
        """In the order in which a solve meets them, going back in time."""
        dividend = CashDividend(self.dividend) if self.dividend else None
        found: list[Condition] = [dividend] if dividend else []
        if self.exercise:
            found.append(ExerciseRight(dividend))
        return found

    def postponed(self, time: float) -> "Event":
        return replace(self, time=self.time + time)


def events(exercise: Exercise, dividends: Dividends, maturity: float) -> list[Event]:
    """Maturity is last. Events that all but coincide are one."""
    listed = [Event(maturity), *(Event(time, exercise=True) for time in exercise.dates)]
    listed += [Event(time, exercise.continuous, amount) for time, amount in dividends]
    merged: list[Event] = []
    for event in sorted(listed, key=lambda each: (each.time, each.dividend), reverse=True):
        if merged and merged[-1].time - event.time < _SAME_DATE * maturity:
            later = merged.pop()
            event = Event(later.time, later.exercise or event.exercise, later.dividend + event.dividend)
        merged.append(event)
    # At maturity, the one choice left is to exercise ahead of a dividend.
    merged[0] = replace(merged[0], exercise=exercise.early and merged[0].dividend > 0)
    return merged[::-1]


def with_stops(listed: list[Event], times: list[float]) -> list[Event]:
    """These events, and one at which nothing happens at each of the times that has none."""
    merged = list(listed)
    for time in times:
        if min(time, *(abs(time - event.time) for event in merged)) >= _SAME_DATE * listed[-1].time:
            merged.append(Event(time))
    return sorted(merged, key=lambda event: event.time)


def between_events(exercise: Exercise) -> list[Condition]:
    """The conditions that hold at every moment."""
    return [ExerciseRight()] if exercise.continuous else []
