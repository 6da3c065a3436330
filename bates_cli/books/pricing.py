"""A book as a job: the positions that can share a solve make one task."""

import math
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from bates_cli import limits
from bates_cli.books import exotics
from bates_cli.books.configs import Configs
from bates_cli.books.positions import SHORT_NAMES, Book, Position, read_book
from bates_cli.config.contract import Contract
from bates_cli.config.methods import SimulationSettings, ToleranceSettings
from bates_cli.config.reading import load
from bates_cli.config.root import Config, below_floor
from bates_cli.errors import InputError
from bates_cli.files import Source, display_name
from bates_cli.jobs import running
from bates_cli.jobs.job import Job, Task, Work, fingerprint
from bates_cli.registry import refusals
from bates_cli.result import BatchRow, Result
from bates_cli.runtime import Runtime
from bates_cli.tables.sheet import Hints

_SPOT_AND_STRIKE = ("model.spot", "contract.strike")
_SIMULATED_TOGETHER = 200  # each option of a simulation costs about as much as its share of the paths
_MONEYNESS_BAND = 2.0  # of ln(S/K): options further apart would make one grid too wide for both
_SMALLEST_AMOUNT, _LARGEST_AMOUNT = limits.AMOUNTS


@dataclass(slots=True)
class _Group:
    """Positions that can share a solve: the place of each in the book, its spot and its strike."""

    config: Config
    places: list[int] = field(default_factory=list)
    spots: list[float] = field(default_factory=list)
    strikes: list[float] = field(default_factory=list)


def batch(
    config: Config,
    book: Source,
    runtime: Runtime | None = None,
    greeks: bool = False,
    jobs: int = 1,
    hints: Hints | None = None,
) -> list[Any]:
    """A `BatchRow` for each position of the book in a file, in its order."""
    book_job = job(config, book, greeks, hints or Hints())
    return list(running.run(book_job, running.Placement(processes=jobs), runtime or Runtime()))


def job(configs: Configs, source: Source, greeks: bool, hints: Hints, underlying: str | None = None) -> Job:
    config = configs if isinstance(configs, Config) else configs.get(underlying or "")
    if config is None:
        raise InputError("--underlying: name one of the folder's configs")
    try:
        book = read_book(source, hints, config.contract)
    except InputError as error:
        raise error.within(display_name(source)) from None
    _check(config, book.keys)
    document = config.model_copy(update={"sweep": None, "calibration": None}).document()
    groups, failures = _grouped(config, document, book)
    tasks = [Task(list(failures), None, lambda _: list(failures.values()))] if failures else []
    for group in groups:
        tasks.extend(_tasks(group, book, greeks))
    positions = ([p.line, p.id, p.quantity, p.changes, p.extra, bool(p.problem)] for p in book.positions)
    notes = [f"{display_name(source)}: {note}" for note in book.notes]
    return Job("batch", fingerprint("batch", greeks, document, positions), tasks, greeks, notes)


def _grouped(
    config: Config, document: dict[str, Any], book: Book
) -> tuple[list[_Group], dict[int, BatchRow]]:
    """The groups, and by its place a failed row for each position that cannot be priced."""
    variants: dict[str, Config | InputError] = {}
    groups: dict[tuple[str, float | None, int], _Group] = {}
    failures: dict[int, BatchRow] = {}
    for place, position in enumerate(book.positions):
        try:
            name, variant = _variant(config.contract, document, position, variants)
            spot, strike = _spot_and_strike(config, variant, position)
        except InputError as error:
            failures[place] = _failed(position, "; ".join(error.problems), book.exotic)
            continue
        band = round(math.log(spot / strike) / _MONEYNESS_BAND)
        key = (name, strike if _solved_by_strike(variant) else None, band)
        group = groups.get(key)
        if group is None:
            group = groups[key] = _Group(variant)
        group.places.append(place)
        group.spots.append(spot)
        group.strikes.append(strike)
    return list(groups.values()), failures


def _solved_by_strike(config: Config) -> bool:
    """Cash dividends and barriers do not scale with the strike, so a grid then serves one strike alone."""
    if isinstance(config.method[0], SimulationSettings):
        return False
    return bool(config.contract.barrier or config.model.dividends_until(config.contract.maturity[0]))


def _tasks(group: _Group, book: Book, greeks: bool) -> Iterator[Task]:
    config = group.config
    size = _SIMULATED_TOGETHER if isinstance(config.method[0], SimulationSettings) else len(group.places)
    for start in range(0, len(group.places), size):
        part = slice(start, start + size)
        places = group.places[part]
        spots = tuple(group.spots[part])
        strikes = tuple(group.strikes[part])
        model = config.model.model_copy(update={"spot": (min(spots),)})
        work = Work(config.model_copy(update={"model": model}), (spots, strikes), greeks)
        holdings = pickle.dumps([tuple(_holding(book.positions[place])) for place in places])
        yield Task(places, work, partial(_rows, holdings, book.exotic))


def _check(config: Config, keys: set[str]) -> None:
    """Refuse what is wrong with the config whatever the rows hold."""
    lists = {
        "model.spot": config.model.spot,
        "contract.strike": config.contract.strike,
        "contract.maturity": config.contract.maturity,
    }
    problems = [
        f"{key}: a position has one value, and the config lists {len(values)}; "
        f"give one, or add a {key.split('.')[1]} column to the book"
        for key, values in lists.items()
        if len(values) > 1 and key not in keys
    ]
    if len(config.method) > 1:
        problems.append("method: a position has one price, and the config has several methods; keep one")
    if keys <= {"id", "quantity", "contract.type", *_SPOT_AND_STRIKE}:
        problems += refusals(config)
    if problems:
        raise InputError(*problems)


def _variant(
    contract: Contract, document: dict[str, Any], position: Position, known: dict[str, Config | InputError]
) -> tuple[str, Config]:
    """The position's config, whatever its spot and strike, and a name for it."""
    if position.problem:
        raise InputError(position.problem)
    changes = {key: value for key, value in position.changes.items() if key not in _SPOT_AND_STRIKE}
    name = repr(changes)
    if name not in known:
        # The config's own exercise dates are for the book's Bermudans alone.
        bermudan = changes.get("contract.style", "bermudan") == "bermudan"
        dates = {} if bermudan else {"contract.exercise_dates": None}
        try:
            terms = exotics.combined(contract, changes)
            known[name] = load(document, {"contract.strike": _SMALLEST_AMOUNT} | dates | terms)
        except InputError as error:
            known[name] = error
    variant = known[name]
    if isinstance(variant, InputError):
        raise InputError(*variant.problems)
    if len(variant.contract.maturity) > 1:
        raise InputError("maturity is empty, and the config lists several; fill it in")
    return name, variant


def _spot_and_strike(config: Config, variant: Config, position: Position) -> tuple[float, float]:
    spot = _amount(position, "spot", config.model.spot)
    strike = _amount(position, "strike", config.contract.strike)
    (method,) = variant.method
    if isinstance(method, ToleranceSettings) and method.tolerance:
        problem = below_floor(method.tolerance, strike, variant.contract.cash_amount)
        if problem:
            raise InputError(f"method.tolerance: {problem}")
    return spot, strike


def _amount(position: Position, column: str, in_config: tuple[float, ...]) -> float:
    """The position's own spot or strike, or else the config's."""
    key = SHORT_NAMES[column]
    if key not in position.changes and len(in_config) > 1:
        raise InputError(f"{column} is empty, and the config lists several; fill it in")
    amount = position.changes.get(key, in_config[0])
    if not _SMALLEST_AMOUNT <= amount <= _LARGEST_AMOUNT:
        raise InputError(
            f"{column} = {amount:g} should be a positive amount, "
            f"from {_SMALLEST_AMOUNT:g} to {_LARGEST_AMOUNT:g}"
        )
    return amount


class _Holding(NamedTuple):
    """What a row takes from its position."""

    id: str
    line: int
    quantity: float | None
    extra: dict[str, str]


def _holding(position: Position) -> _Holding:
    return _Holding(position.id, position.line, position.quantity, position.extra)


def _rows(holdings: bytes, exotic: bool, results: list[Result]) -> Iterator[BatchRow]:
    """The holdings wait packed, and `results` is emptied as it goes, so that a long book fits in memory."""
    results.reverse()
    for holding in map(_Holding._make, pickle.loads(holdings)):
        result = results.pop()
        row = BatchRow(**vars(result.beside_exotics() if exotic else result), **holding._asdict())
        yield replace(row, error=f"line {row.line}: {row.error}") if row.error else row


def _failed(position: Position, reason: str, exotic: bool) -> BatchRow:
    known: dict[str, Any] = {name: position.changes.get(key) for name, key in SHORT_NAMES.items()}
    if isinstance(known["maturity"], date):
        known["maturity"] = None
    return BatchRow(
        price=None,
        error=f"line {position.line}: {reason}",
        engine="",
        label="",
        seconds=0.0,
        payoff="" if exotic else None,
        **known,
        **_holding(position)._asdict(),
    )
