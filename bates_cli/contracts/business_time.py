"""The change of time that takes the clock out of a pricing problem."""

from dataclasses import replace

from bates_cli.contracts.options import OptionSet
from bates_cli.errors import InputError
from bates_cli.models.market import Market


def in_business_time(market: Market, options: OptionSet) -> tuple[Market, OptionSet]:
    """A problem with the same prices, in which the variance and the jumps run at a speed of 1."""
    if market.clock.is_calendar:
        return market, options

    def business(time: float) -> float:
        return float(market.clock.business(time))

    moved = replace(
        options,
        maturity=business(options.maturity),
        exercise=replace(options.exercise, dates=tuple(map(business, options.exercise.dates))),
        dividends=tuple((business(time), amount) for time, amount in options.dividends),
        barrier=options.barrier and options.barrier.retimed(business),
    )
    if len(moved.events) < len(options.events):
        raise InputError(
            f"model.clock.speeds: at {min(market.clock.speeds):g}, two of the contract's or the dividends' "
            "dates fall at the same business time; raise the lowest speeds"
        )
    return market.in_business_time(), moved
