"""The dates on which something happens to an option, in order."""

from dataclasses import dataclass, replace

from bates_cli.contracts.barriers import Barrier
from bates_cli.contracts.conditions import CashDividend, Condition, ExerciseRight, Monitoring
from bates_cli.contracts.exercise import Exercise
from bates_cli.models.market import Dividends

_SAME_DATE = 2e-9  # of the maturity: twice the rounding that a config's dates are allowed


@dataclass(frozen=True)
class Event:
    time: float
    exercise: bool = False
    """Whether the holder may exercise here, other than by letting the option mature."""
    dividend: float = 0.0
    barrier: Barrier | None = None
    """The one that is monitored here."""

    @property
    def vanilla_conditions(self) -> list[CashDividend | ExerciseRight]:
        """For a call or a put with no barrier, in the order in which a backward solve meets them."""
        dividend = CashDividend(self.dividend) if self.dividend else None
        found: list[CashDividend | ExerciseRight] = [dividend] if dividend else []
        if self.exercise:
            found.append(ExerciseRight(dividend))
        return found

    def conditions(self, right: Condition | None, any_time: bool) -> list[Condition]:
        """For any contract, in that order. `right` is its exercise, which `any_time` makes an American's.

        Forward in time, the dividend comes first, then monitoring, then exercise. The holder may also
        exercise just before the dividend, and an American's just before the monitoring.
        """
        exercise = [right] if right and (self.exercise or any_time) else []
        between: list[Condition] = [Monitoring(self.barrier)] if self.barrier else []
        if self.dividend:
            between.append(CashDividend(self.dividend))
        return exercise + between + (exercise if self.dividend or (any_time and between) else [])

    def postponed(self, time: float) -> "Event":
        return replace(self, time=self.time + time)


def events(
    exercise: Exercise, dividends: Dividends, maturity: float, barrier: Barrier | None = None
) -> list[Event]:
    """Maturity is last. Events that all but coincide are one."""
    watching = barrier if barrier and barrier.continuous else None
    listed = [Event(maturity, barrier=watching)]
    listed += [Event(time, exercise=True, barrier=watching) for time in exercise.dates]
    listed += [Event(time, exercise.continuous, amount, watching) for time, amount in dividends]
    if barrier:
        listed += [Event(time, barrier=barrier) for time in barrier.dates or ()]
    merged: list[Event] = []
    for event in sorted(listed, key=lambda each: (each.time, each.dividend), reverse=True):
        if merged and merged[-1].time - event.time < _SAME_DATE * maturity:
            later = merged.pop()
            event = Event(
                later.time,
                later.exercise or event.exercise,
                later.dividend + event.dividend,
                later.barrier or event.barrier,
            )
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
