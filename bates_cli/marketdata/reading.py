"""A downloaded chain as calls and puts, with its spot, its date and its style."""

import gc
import statistics
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache
from itertools import pairwise

from bates_cli import limits
from bates_cli.config.calibration import Calibration
from bates_cli.config.dates import YEAR_DAYS
from bates_cli.errors import InputError
from bates_cli.marketdata import columns, stamps, symbols
from bates_cli.marketdata.chain import Chain, Listing
from bates_cli.marketdata.entries import Body, Entry
from bates_cli.marketdata.kinds import kind_of
from bates_cli.marketdata.selection import Selection, listed
from bates_cli.marketdata.titles import Titles
from bates_cli.tables.cells import Ambiguous
from bates_cli.tables.sheet import RATE_PERCENT_ABOVE, Content, Hints

__all__ = ["kind_of", "read_chain"]

_YEAR = YEAR_DAYS["act/365"]
_LONGEST_LISTED_YEARS = 15  # whole numbers beyond this are likelier to be days
_COIN_SHARE_OF_STRIKE = 1e-3  # the usual premium is some percent of the strike, and in coin far less


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows make no cycles, and searching them for some would take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def read_chain(table: Content, hints: Hints, settings: Calibration, valuation_date: date | None) -> Chain:
    given = dict(settings.columns or {})
    grid = columns.grid_of(table, hints, given)
    titles = Titles(grid.above)
    body = Body(grid, hints, given)
    selection = Selection(body.entries(), body.left_out, body.notes)
    selection.check_any()
    underlying = selection.choose_underlying(settings.root or (), titles.underlying())
    zone = selection.venue_zone(underlying)
    crypto = zone is UTC
    try:
        stamp = selection.choose_moment(valuation_date, zone) or _titled_stamp(titles, body, valuation_date)
        _settle_expiries(selection, body, settings.expiry, titles, stamp, zone)
        spot = _spot(selection.entries) or titles.spot(body.marks["bid"])
    except Ambiguous as error:
        raise InputError(f"a value above the header {error}") from None
    style = selection.choose_style(settings.style)
    if crypto:
        style = style or "european"
    elif underlying:
        style = style or symbols.style_of(underlying, any(entry.root for entry in selection.entries))
    if body.columns.sides_assumed:
        _check_sides(selection)
    _drop_percent_rates(selection)
    if _in_coin(selection.entries, underlying, crypto):
        _convert_coin(selection, underlying, spot)
    return Chain(
        listings=[_listing(entry) for entry in selection.entries],
        spot=spot,
        stamp=stamp,
        underlying=underlying,
        style=style,
        trades_at_weekends=crypto,
        left_out=sorted(selection.left_out, key=lambda quote: quote.line),
        notes=list(dict.fromkeys(selection.notes)),
    )


def _titled_stamp(titles: Titles, body: Body, valuation_date: date | None) -> date | None:
    try:
        return titles.stamp(body.order)
    except Ambiguous:
        if valuation_date is None:
            raise
        return None


def _settle_expiries(
    selection: Selection,
    body: Body,
    given: date | float | None,
    titles: Titles,
    stamp: date | None,
    zone: tzinfo | None,
) -> None:
    """From the dates, or else from the time left, or else from the user or the title."""
    entries = selection.entries
    names = body.columns.sides[0].columns
    if not any(entry.expiry for entry in entries):
        if "years" in names or "days" in names:
            _expiries_from_time_left(entries, stamp)
        elif expiry := given or titles.expiry(body.order):
            for entry in entries:
                entry.expiry = expiry
            given = None
        else:
            raise InputError(
                "gives no expiry; pass it as --set calibration.expiry=2027-03-19, or name its column with "
                f"--set calibration.columns.expiry=TITLE, from {columns.listed(body.titles)}"
            )
    selection.keep(lambda entry: entry.expiry is not None, "its expiry cannot be read")
    on_venue = cache(lambda expiry: _on_venue(expiry, zone))
    for entry in selection.entries:
        entry.expiry = on_venue(entry.expiry)
    if given:
        _keep_expiry(selection, given)


def _expiries_from_time_left(entries: list[Entry], stamp: date | None) -> None:
    years = {left for entry in entries if (left := entry.values.get("years")) is not None}
    in_days = "days" in entries[0].values
    if (
        not in_days
        and years
        and max(years) > _LONGEST_LISTED_YEARS
        and all(left.is_integer() for left in years)
    ):
        raise InputError(
            f"gives a time to expiry of {max(years):g}, which looks like days and not years; "
            "if so, name its column with --set calibration.columns.days=TITLE"
        )
    # The expiries are all dates or all years, so that they can be compared.
    whole_days = in_days and all((entry.values["days"] or 0.0).is_integer() for entry in entries)
    for entry in entries:
        left = entry.values["days" if in_days else "years"]
        if left is None or abs(left) > limits.MATURITY * (_YEAR if in_days else 1):
            continue
        if whole_days and stamp and limits.MATURITY < stamp.year < date.max.year - limits.MATURITY:
            entry.expiry = stamps.day_of(stamp) + timedelta(days=left)
        else:
            entry.expiry = left / _YEAR if in_days else left


def _on_venue(expiry: date | float, zone: tzinfo | None) -> date | float:
    if not isinstance(expiry, date):
        return expiry
    expiry = stamps.on_clock(expiry, zone)
    if zone is UTC:
        return expiry if isinstance(expiry, datetime) else datetime.combine(expiry, stamps.CRYPTO_EXPIRY)
    # In the US the root says when in the day an option settles, and vendors' times do not.
    return symbols.last_trading_day(stamps.day_of(expiry) if zone else expiry)


def _keep_expiry(selection: Selection, given: date | float) -> None:
    def day(expiry: date | float | None) -> date | float | None:
        return stamps.day_of(expiry) if isinstance(expiry, date) else expiry

    own = {day(entry.expiry) for entry in selection.entries}
    if day(given) not in own:
        raise InputError(
            f"gives its own expiries ({listed(own)}), and not {given}; remove calibration.expiry"
        )
    selection.keep(lambda entry: day(entry.expiry) == day(given), "its expiry is not calibration.expiry")


def _spot(entries: list[Entry]) -> float | None:
    """That of the nearest expiry, since some vendors give each expiry's forward in this column."""
    by_expiry = defaultdict(list)
    for entry in entries:
        spot = entry.values.get("spot")
        if not spot and (bid := entry.values.get("spot_bid")) and (ask := entry.values.get("spot_ask")):
            spot = (bid + ask) / 2
        if spot and spot > 0:
            by_expiry[entry.expiry].append(spot)
    if not by_expiry:
        return None
    nearest = min(by_expiry, key=lambda expiry: expiry if isinstance(expiry, float) else str(expiry))
    return statistics.median_low(by_expiry[nearest])


def _check_sides(selection: Selection) -> None:
    """Calls are usually on the left, but only they get cheaper as the strike rises."""
    asks = defaultdict(list)
    for entry in selection.entries:
        if entry.values["ask"]:
            asks[entry.call, entry.expiry].append((entry.strike, entry.values["ask"]))
    agreement = 0
    for (call, _), quotes in asks.items():
        for (_, lower), (_, higher) in pairwise(sorted(quotes)):
            if lower != higher:
                agreement += 1 if (higher < lower) == call else -1
    if agreement < 0:
        for entry in selection.entries:
            entry.call = not entry.call
        selection.notes.append("the prices show that the puts are on the left and the calls on the right")


def _drop_percent_rates(selection: Selection) -> None:
    for name in ("rate", "dividend_yield"):
        rates = [abs(rate) for entry in selection.entries if (rate := entry.values.get(name)) is not None]
        if rates and max(rates) > RATE_PERCENT_ABOVE:
            for entry in selection.entries:
                entry.values[name] = None
            selection.notes.append(
                f"the {name} column is not used, since {max(rates):g} may be in percent; "
                f'if it is, head the column "{name} (%)"'
            )


def _in_coin(entries: list[Entry], underlying: str | None, crypto: bool) -> bool:
    if currency := entries[0].values.get("currency"):
        return bool(currency == underlying)
    shares = [ask / entry.strike for entry in entries if (ask := entry.values["ask"])] if crypto else []
    return bool(shares) and statistics.median(shares) < _COIN_SHARE_OF_STRIKE


def _convert_coin(selection: Selection, coin: str | None, spot: float | None) -> None:
    """At the expiry's forward, as the venues do, with no interest. Without one, at the spot."""
    if any(entry.values.get("forward") for entry in selection.entries):
        selection.keep(lambda entry: (entry.values["forward"] or 0) > 0, "its forward cannot be read")
    elif spot is None:
        raise InputError(
            f"has premiums in {coin}, and no price of {coin} to convert them at; "
            "add a spot column, or name it with --set calibration.columns.spot=TITLE"
        )
    for entry in selection.entries:
        for name in ("bid", "ask"):
            if entry.values[name]:
                entry.values[name] *= entry.values.get("forward") or spot
    selection.notes.append(f"the premiums are in {coin}, and were converted to the strikes' currency")


def _listing(entry: Entry) -> Listing:
    values = entry.values
    root = entry.root
    assert entry.expiry is not None
    at_open = values.get("settlement")
    if at_open is None:
        at_open = bool(
            root and isinstance(entry.expiry, date) and symbols.settles_at_open(root, entry.expiry)
        )
    forward = values.get("forward")
    return Listing(
        line=entry.line,
        call=entry.call,
        strike=entry.strike,
        expiry=entry.expiry,
        bid=values["bid"],
        ask=values["ask"],
        root=root,
        settles_at_open=at_open,
        forward=forward if forward and forward > 0 else None,
        rate=values.get("rate"),
        dividend_yield=values.get("dividend_yield"),
    )
