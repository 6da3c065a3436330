"""A book as a job: the positions that can share a solve make one task."""

import math
import pickle
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from bates_cli import limits
from bates_cli.books import positions as books
from bates_cli.books.positions import Position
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

_PAIR = ("model.spot", "contract.strike")
_SIMULATED_TOGETHER = 200  # each option of a simulation costs about as much as its share of the paths
_BAND = 2.0  # of ln(S/K): options further apart would make one grid too wide for both


def batch(
    config: Config,
    book: Source,
    runtime: Runtime | None = None,
    greeks: bool = False,
    jobs: int = 1,
    hints: Hints | None = None,
) -> list[Any]:
    """A `BatchRow` for each position of the book in a file, in its order."""
    work = job(config, book, greeks, hints or Hints())
    return list(running.run(work, running.Placement(jobs), runtime or Runtime()))


def job(config: Config, source: Source, greeks: bool, hints: Hints) -> Job:
    try:
        book = books.read(source, hints)
    except InputError as error:
        raise error.within(display_name(source)) from None
    _check(config, book.keys)
    document = config.model_copy(update={"sweep": None, "calibration": None}).document()
    variants: dict[str, Config | InputError] = {}
    groups: dict[tuple[Any, ...], tuple[Config, list[tuple[int, float, float]]]] = {}
    bad: dict[int, BatchRow] = {}
    for place, position in enumerate(book.positions):
        try:
            name, variant = _variant(document, position, variants)
            spot, strike = _pair(config, variant, position)
        except InputError as error:
            bad[place] = _failed(position, "; ".join(error.problems))
            continue
        by_strike = not isinstance(variant.method[0], SimulationSettings) and variant.model.dividends_until(
            variant.contract.maturity[0]
        )
        key = name, strike if by_strike else None, round(math.log(spot / strike) / _BAND)
        groups.setdefault(key, (variant, []))[1].append((place, spot, strike))

    tasks = [Task(list(bad), None, lambda _: list(bad.values()))] if bad else []
    for variant, members in groups.values():
        size = _SIMULATED_TOGETHER if isinstance(variant.method[0], SimulationSettings) else len(members)
        for start in range(0, len(members), size):
            places, spots, strikes = zip(*members[start : start + size], strict=True)
            model = variant.model.model_copy(update={"spot": (min(spots),)})
            work = Work(variant.model_copy(update={"model": model}), (spots, strikes), greeks)
            holdings = pickle.dumps([tuple(_holding(book.positions[place])) for place in places])
            tasks.append(Task(list(places), work, partial(_rows, holdings)))
    positions = ([p.line, p.id, p.quantity, p.changes, p.extra, bool(p.problem)] for p in book.positions)
    notes = [f"{display_name(source)}: {note}" for note in book.notes]
    return Job("batch", fingerprint("batch", greeks, document, positions), tasks, greeks, notes)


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
    if keys <= {"id", "quantity", "contract.type", *_PAIR}:
        problems += refusals(config)
    if problems:
        raise InputError(*problems)


def _variant(
    document: dict[str, Any], position: Position, known: dict[str, Config | InputError]
) -> tuple[str, Config]:
    """The position's config, whatever its spot and strike, and a name for it."""
    if position.problem:
        raise InputError(position.problem)
    changes = {key: value for key, value in position.changes.items() if key not in _PAIR}
    if (name := repr(changes)) not in known:
        # The config's own exercise dates are for the book's Bermudans alone.
        bermudan = changes.get("contract.style", "bermudan") == "bermudan"
        dates = {} if bermudan else {"contract.exercise_dates": None}
        try:
            known[name] = load(document, {"contract.strike": limits.AMOUNTS[0]} | dates | changes)
        except InputError as error:
            known[name] = error
    if isinstance(variant := known[name], InputError):
        raise InputError(*variant.problems)
    if len(variant.contract.maturity) > 1:
        raise InputError("maturity is empty, and the config lists several; fill it in")
    return name, variant


def _pair(config: Config, variant: Config, position: Position) -> tuple[float, float]:
    pair = []
    for key, listed in zip(_PAIR, (config.model.spot, config.contract.strike), strict=True):
        name, (low, high) = key.split(".")[1], limits.AMOUNTS
        if key not in position.changes and len(listed) > 1:
            raise InputError(f"{name} is empty, and the config lists several; fill it in")
        pair.append(position.changes.get(key, listed[0]))
        if not low <= pair[-1] <= high:
            raise InputError(f"{name} = {pair[-1]:g} should be a positive amount, from {low:g} to {high:g}")
    (method,) = variant.method
    if (
        isinstance(method, ToleranceSettings)
        and method.tolerance
        and (problem := below_floor(method.tolerance, pair[1]))
    ):
        raise InputError(f"method.tolerance: {problem}")
    return pair[0], pair[1]


class _Holding(NamedTuple):
    """What a row takes from its position."""

    id: str
    line: int
    quantity: float | None
    extra: dict[str, str]


def _holding(position: Position) -> _Holding:
    return _Holding(position.id, position.line, position.quantity, position.extra)


def _rows(holdings: bytes, results: list[Result]) -> Iterator[BatchRow]:
    """The holdings wait packed, and `results` is emptied as it goes, so that a long book fits in memory."""
    results.reverse()
    for holding in map(_Holding._make, pickle.loads(holdings)):
        row = BatchRow(**vars(results.pop()), **holding._asdict())
        yield replace(row, error=f"line {row.line}: {row.error}") if row.error else row


def _failed(position: Position, reason: str) -> BatchRow:
    known: dict[str, Any] = {name: position.changes.get(key) for name, key in books.SHORT_NAMES.items()}
    if isinstance(known["maturity"], date):
        known["maturity"] = None
    return BatchRow(
        price=None,
        error=f"line {position.line}: {reason}",
        engine="",
        label="",
        seconds=0.0,
        **known,
        **_holding(position)._asdict(),
    )
