"""Dates and times as chains give them, and the clock of the venue."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from bates_cli.tables import cells
from bates_cli.tables.cells import Cell

CRYPTO_EXPIRY = time(8)
"""In UTC, on every large venue."""

_UNIX_SECONDS = (6e8, 4e9)  # 1989 to 2096, which keeps the units below apart
_UNIX_UNITS = (1, 1e3, 1e6, 1e9)
_SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_EASTERN_STANDARD = timezone(timedelta(hours=-5))
# Schwab's 2023-09-15:1 has the days left, E*TRADE's 09/15/23 (w) the cycle, and some times a zone's name.
_SUFFIX = re.compile(r"(?<=\d{4}-\d\d-\d\d):\d+$|\s*\(\w+\)$|\s+E[SD]?T$")


def moment(cell: Cell, order: str | None) -> date | None:
    """A date as written, as Unix time or as a spreadsheet's count of days. None if it is none of them."""
    if isinstance(cell, str):
        cell = _SUFFIX.sub("", cells.tidy(cell))
        if re.fullmatch(r"\d{5,19}(\.\d+)?(e\+?\d\d)?", cell, re.ASCII | re.IGNORECASE):
            cell = float(cell)
    if isinstance(cell, int | float):
        for unit in _UNIX_UNITS:
            if _UNIX_SECONDS[0] < cell / unit < _UNIX_SECONDS[1]:
                return cells.day(datetime.fromtimestamp(cell // unit, UTC), None)
        if _SPREADSHEET_DAYS[0] < cell < _SPREADSHEET_DAYS[1]:
            since = timedelta(seconds=round(timedelta(days=cell).total_seconds()))
            return cells.day(_SPREADSHEET_EPOCH + since, None)
    return cells.day(cell, order)


def day_of(stamp: date) -> date:
    return stamp.date() if isinstance(stamp, datetime) else stamp


def new_york() -> tzinfo:
    try:
        return ZoneInfo("America/New_York")
    except ZoneInfoNotFoundError:  # Windows has no zone database; an hour does not move a trading day
        return _EASTERN_STANDARD


def on_clock(stamp: date, zone: tzinfo | None) -> date:
    """As a clock in the zone shows it, or as written if either zone is not known."""
    if not isinstance(stamp, datetime) or stamp.tzinfo is None:
        return stamp
    return (stamp.astimezone(zone) if zone else stamp).replace(tzinfo=None)
