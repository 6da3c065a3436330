"""Prices over a grid of settings, and how they converge."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from bates_cli import dispatch, limits
from bates_cli.config.methods import CfSettings, engines_with
from bates_cli.config.reading import load
from bates_cli.config.root import Config
from bates_cli.config.support import refusals
from bates_cli.errors import InputError
from bates_cli.result import Result
from bates_cli.runtime import Runtime
from bates_cli.studies.parallel import price_each

_ROUNDING = 1e-11  # per unit of spot or strike: what thousands of FFTs leave behind
_STANDARD_ERRORS = 3


@dataclass(frozen=True, kw_only=True)
class SweepRow(Result):
    method: int
    """Which of the config's methods, from 0."""
    cell: dict[str, Any]
    """The swept keys that apply to it, with their values."""
    ratio: float | None = None
    order: float | None = None
    extrapolated: float | None = None
    cf_error: float | None = None


@dataclass(frozen=True)
class _Cell:
    method: int
    values: dict[str, Any]
    config: Config


def sweep(config: Config, runtime: Runtime | None = None, jobs: int = 1) -> list[SweepRow]:
    """A row for each spot, maturity, strike, method and cell of `config.sweep`, the last key fastest.

    A cell is one solve for each maturity. Raises `InputError` before any work; a cell that an engine cannot
    take gives failed rows.
    """
    cells = list(_cells(config))
    reasons = ["; ".join(refusals(cell.config)) for cell in cells]
    runnable = [cell.config for cell, reason in zip(cells, reasons, strict=True) if not reason]
    if not runnable:
        raise InputError(*reasons)
    for one in runnable:
        dispatch.plan(one)

    priced = iter(list(price_each(runnable, jobs, runtime or Runtime())))
    exact: dict[str, list[Result]] = {}
    series: dict[str, dict[int, SweepRow]] = {}
    placed = []
    for cell, reason in zip(cells, reasons, strict=True):
        results = dispatch.refused(cell.config, reason) if reason else next(priced)
        references = _exact_prices(cell.config, exact)
        for option, result in enumerate(results):
            reference = references[option].price if references else None
            error = None if reference is None or result.price is None else result.price - reference
            row = SweepRow(**vars(result), method=cell.method, cell=cell.values, cf_error=error)
            along_steps = series.setdefault(repr((option, cell.method, cell.values | {"steps": None})), {})
            along_steps[cell.values.get("steps", 0)] = row
            placed.append((option, row, along_steps))
    placed.sort(key=lambda entry: entry[0])
    return [_with_convergence(row, along_steps) for _, row, along_steps in placed]


def _cells(config: Config) -> Iterator[_Cell]:
    if not config.sweep:
        raise InputError("sweep: nothing to sweep; add a [sweep] table, or pass --steps, --dy or --paths")
    grids = [
        {
            key: values
            for key, values in config.sweep.items()
            if "." in key or key in type(method).model_fields
        }
        for method in config.method
    ]
    problems = [
        f"sweep.{key}: no method of this config has it; set engine = "
        + " or ".join(f'"{name}"' for name in engines_with(key))
        for key in config.sweep
        if not any(key in grid for grid in grids)
    ]
    count = sum(math.prod(map(len, grid.values())) for grid in grids)
    rows = count * len(config.model.spot) * len(config.contract.strike) * len(config.contract.maturity)
    if count > limits.SWEEP_CELLS or rows > limits.ROWS:
        problems.append(
            f"sweep: {count:,} cells and {rows:,} rows; the limits are {limits.SWEEP_CELLS:,} "
            f"and {limits.ROWS:,}, so shorten the lists"
        )
    if problems:
        raise InputError(*problems)

    for index, (method, grid) in enumerate(zip(config.method, grids, strict=True)):
        base = config.model_copy(update={"method": (dispatch.seeded(method),), "sweep": None}).document()
        for combination in product(*grid.values()):
            values = dict(zip(grid, combination, strict=True))
            try:
                yield _Cell(
                    index,
                    values,
                    load(base, {k if "." in k else f"method.{k}": v for k, v in values.items()}),
                )
            except InputError as error:
                problems += error.within("sweep").problems
    if problems:
        raise InputError(*problems)


def _exact_prices(config: Config, known: dict[str, list[Result]]) -> list[Result]:
    """CF's rows for the cell's model and contract, or none where CF does not apply."""
    by_cf = config.model_copy(update={"method": (CfSettings(),)})
    key = repr(by_cf)
    if key not in known:
        known[key] = [] if refusals(by_cf) else dispatch.price(by_cf)
    return known[key]


def _with_convergence(row: SweepRow, along_steps: dict[int, SweepRow]) -> SweepRow:
    """The paper's ratio (P_{N/2} − P_{N/4}) / (P_N − P_{N/2}), and what follows from it."""
    steps = row.cell.get("steps", 1)
    half, quarter = along_steps.get(steps // 2), along_steps.get(steps // 4)
    if (
        steps % 4
        or not half
        or not quarter
        or row.price is None
        or half.price is None
        or quarter.price is None
    ):
        return row
    change = row.price - half.price
    # The extrapolation takes the scheme's own order: the observed one is too noisy to divide by.
    known_order = 2 if row.engine == "amc" or row.settings.get("extrapolate") else 1
    extrapolated = row.price + change / (2**known_order - 1)
    sampling = _STANDARD_ERRORS * math.hypot(row.std_error or 0, half.std_error or 0)
    if abs(change) <= max(sampling, _ROUNDING * max(row.spot, row.strike)):
        return replace(row, extrapolated=None if sampling else extrapolated)
    ratio = (half.price - quarter.price) / change
    return replace(row, ratio=ratio, order=math.log2(ratio) if ratio > 0 else None, extrapolated=extrapolated)
