"""Whether an American is exercised today, which a simulation cannot always tell. Its Greeks jump there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

_SIGNIFICANT = 3  # standard errors: chance alone gives that, on one side, once in 700
# Dates h apart move the exercise boundary by 0.58σ√h (Broadie, Glasserman and Kou). So on the American's own
# boundary, exercise still seems to lead by about this share of what it costs to put it off by one date.
_DATES_LOSS = 0.6
_RULE_LOSS = 0.03  # of the European's time value; set by hand, at four times the worst seen at the money

UNDECIDED = (
    "the simulation cannot tell whether to exercise today, so these are the Greeks of holding on, with "
    'errors that reach those of exercise; use engine = "auto", or raise paths and exercise_dates'
)


@dataclass(frozen=True)
class Decision:
    """By option. One that is neither exercised nor undecided is held."""

    exercised: NDArray[np.bool_]
    undecided: NDArray[np.bool_]


def decide(
    market: Market, options: OptionSet, first_date: float, gains: Floats, errors: Floats, europeans: Floats
) -> Decision:
    """`gains` are what holding on is worth over exercise on `first_date`, and `errors` their noise.

    They are biased low, so exercise today must lead by the bias as well as by the noise.
    """
    floor = options.floor
    noise = _SIGNIFICANT * errors
    postponed = forward_value(market, options, first_date)
    held = postponed + gains
    time_value = europeans - np.maximum(forward_value(market, options, options.maturity), 0)
    bias = _DATES_LOSS * np.maximum(floor - postponed, 0) + _RULE_LOSS * np.maximum(time_value, 0)
    possible = (floor > 0) & (np.maximum(held - noise, postponed) <= floor) & (europeans <= floor + bias)
    certain = possible & (held + noise + bias < floor)
    return Decision(exercised=certain, undecided=possible & ~certain)


def forward_value(market: Market, options: OptionSet, time: float) -> Floats:
    """Today's value of a promise to exercise at `time`: a call before that day's dividend, a put after."""
    paid = tuple(each for each in options.dividends if options.payoff.sign < 0 or each[0] < time)
    forwards = np.maximum(market.forward(options.spots, time, paid), 0)
    return market.rates.discount(time) * options.payoff.least_value(forwards, options.strikes)


def greeks(
    market: Market, options: OptionSet, decision: Decision, sums: Floats, sum_errors: Floats
) -> tuple[list[dict[str, float]], list[dict[str, float]]]:
    """Each option's Greeks and their errors, from `Bumps`' sums for holding on."""
    of_exercise = np.zeros_like(sums)
    of_exercise[bumps.DELTA] = options.payoff.delta() * options.spots
    sum_errors = sum_errors + np.where(decision.undecided, np.abs(sums - of_exercise), 0)
    return (
        bumps.named(sums, market, options, decision.exercised),
        bumps.named(sum_errors, market, options, decision.exercised, errors=True),
    )
