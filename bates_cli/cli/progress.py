"""Work that the user watches."""

from collections.abc import Iterator
from contextlib import contextmanager

from bates_cli.errors import InputError
from bates_cli.files import display_name
from bates_cli.report.terminal import progress_bar
from bates_cli.runtime import Runtime, granted_cpus


@contextmanager
def working(title: str, source: str, threads: int | None) -> Iterator[Runtime]:
    """A runtime with a progress bar. What is refused inside is put down to the config's file."""
    with progress_bar(title) as progress:
        try:
            yield Runtime(threads or granted_cpus(), progress)
        except InputError as error:
            raise error.within(display_name(source)) from None
