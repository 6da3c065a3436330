"""Consoles, messages and the progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

_QUIET_SECONDS = 1.0  # a bar for shorter work would only flicker
_PIPED_WIDTH = 160  # a pipe has no width, and Rich's 80 would split tables
_NEARLY_DONE = 0.999  # a finished task would stop the bar's clock


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _PIPED_WIDTH
    return Console(file=stream, width=width, markup=False, highlight=False, emoji=False)


def say(kind: str, message: str) -> None:
    """One line on standard error, never folded, so that logs can be searched."""
    from rich.text import Text

    colour = "yellow" if kind == "warning" else "red"
    console(stderr=True).print(
        Text.assemble((f"{kind}: ", f"bold {colour}"), printable(message)), soft_wrap=True
    )


def tell(message: str) -> None:
    """A line on standard error that is no warning."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """A callback for the fraction done. The bar shows on a terminal, once the work has proved long."""
    if not sys.stderr.isatty():
        yield lambda _done: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn(title), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(title, total=1)
    start = monotonic()

    def update(done: float) -> None:
        bar.update(task, completed=min(done, _NEARLY_DONE))
        if not bar.live.is_started and monotonic() - start > _QUIET_SECONDS:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
