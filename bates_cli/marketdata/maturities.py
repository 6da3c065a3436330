"""When a chain was quoted, and how long each of its options has to run."""

from datetime import date, datetime, time, timedelta

from bates_cli.errors import InputError
from bates_cli.marketdata.chain import Chain

_OPEN = time(9, 30)  # of New York's stock market, in the stamp's zone
_CLOSE = time(16)
_FRIDAY = 4


def day_of(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def valuation_date(chain: Chain, stated: date | None, notes: list[str]) -> date | None:
    """The user's, or else the file's. None only if every maturity is in years."""
    stamp = chain.stamp
    if stamp is not None and stamp.weekday() > _FRIDAY and not chain.trades_at_weekends:
        friday = day_of(stamp) - timedelta(stamp.weekday() - _FRIDAY)
        if stated is None:
            notes.append(f"is dated {stamp:%A %Y-%m-%d}, on a weekend, so it is valued on Friday {friday}")
        stamp = datetime.combine(friday, _CLOSE, stamp.tzinfo) if isinstance(stamp, datetime) else friday
    if stated is None:
        if stamp is None and any(isinstance(each.expiry, date) for each in chain.listings):
            raise InputError(
                "does not say when it was quoted; pass --set model.valuation_date=YYYY-MM-DD with that day"
            )
        return stamp
    if stamp is not None and day_of(stated) != day_of(stamp):
        notes.append(
            f"model.valuation_date = {stated} is used, though the file's quotes are of {day_of(stamp)}"
        )
    return stated


def settlement(expiry: date | float, at_open: bool, valuation: date | None) -> date | float:
    """The expiry, with a time of day just when the valuation date has one."""
    if not isinstance(expiry, date):
        return expiry
    if not isinstance(valuation, datetime):
        return day_of(expiry)
    if not isinstance(expiry, datetime):
        return datetime.combine(expiry, _OPEN if at_open else _CLOSE, valuation.tzinfo)
    if expiry.tzinfo is None or valuation.tzinfo is None:
        return expiry.replace(tzinfo=valuation.tzinfo)
    return expiry
