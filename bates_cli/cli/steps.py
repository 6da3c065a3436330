"""The steps that the commands share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import typer

from bates_cli.cli.arguments import Format
from bates_cli.cli.streams import write
from bates_cli.errors import InputError
from bates_cli.files import display_name
from bates_cli.report.terminal import progress_bar, say
from bates_cli.runtime import Runtime, granted_cpus

if TYPE_CHECKING:
    from bates_cli.config.root import Config
    from bates_cli.result import Result
    from bates_cli.tables.sheet import Hints


def read_config(
    source: str,
    assignments: list[str] | None,
    flags: dict[str, Any] | None = None,
    contract_optional: bool = False,
) -> "Config":
    from bates_cli.config.overrides import overridden, parse_assignment
    from bates_cli.config.reading import load, parsed, with_contract

    overrides = dict(map(parse_assignment, assignments or ())) | (flags or {})
    if not contract_optional:
        return load(source, overrides)
    try:
        return load(with_contract(overridden(parsed(source), overrides)))
    except InputError as error:
        raise error.within(display_name(source)) from None


def one_standard_input(*sources: str) -> None:
    if sources.count("-") > 1:
        raise InputError("-: standard input can stand for one file; name the other")


def hints(decimal: str | None, dates: str | None, encoding: str | None, sheet: str | None) -> "Hints":
    from bates_cli.tables.sheet import Hints

    return Hints(decimal and str(decimal), dates and str(dates), encoding, sheet)


def require_support(config: "Config", source: str) -> None:
    from bates_cli.registry import refusals

    if problems := refusals(config):
        raise InputError(*problems).within(display_name(source))


@contextmanager
def working(title: str, source: str, threads: int | None) -> Iterator[Runtime]:
    """A runtime with a progress bar. What is refused inside is put down to the config's file."""
    with progress_bar(title) as progress:
        try:
            yield Runtime(threads or granted_cpus(), progress)
        except InputError as error:
            raise error.within(display_name(source)) from None


def finish(
    results: Sequence["Result"],
    output: Format,
    show: Callable[[], None],
    then: Callable[[], None] | None = None,
    greeks: bool = False,
    summary: dict[str, Any] | None = None,
    errors: Sequence[str] = (),
) -> None:
    """Print the rows and their problems, and exit. `then` runs once they are safely out."""
    from bates_cli.report import machine, prices

    if output is Format.TABLE:
        show()
    else:
        records = (row.record(greeks) for row in results)
        content = {"results": records} | (summary or {})
        write(machine.as_json(content) if output is Format.JSON else machine.as_csv(records))
    failed = prices.report_problems(results)
    for error in errors:
        say("error", error)
    if then:
        then()
    raise typer.Exit(1 if errors or failed else 0)


def drawing(path: str | None, figure: Callable[[ModuleType], Any]) -> Callable[[], None] | None:
    """Check the path now, and return what draws to it later."""
    if path is None:
        return None
    from bates_cli.report import plots

    plots.check_path(Path(path))
    return lambda: plots.save(figure(plots), Path(path))
