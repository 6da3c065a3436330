"""The inputs that `quotes` and `calibrate` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bates_cli.cli.inputs import one_standard_input
from bates_cli.errors import InputError
from bates_cli.files import check_distinct, display_name
from bates_cli.report.plots.saving import check_plot_file

if TYPE_CHECKING:
    from bates_cli.marketdata.quotes import Quotes
    from bates_cli.tables.sheet import Hints


@dataclass(frozen=True)
class QuoteFiles:
    config: str | None
    quotes: str
    rates: str | None

    @classmethod
    def named(cls, paths: list[str], rates: str | None, plot: str | None) -> Self:
        *configs, quotes = paths
        if len(configs) > 1:
            raise InputError(f"{len(paths)} files are named; give one file of quotes, after a config if any")
        if quotes.lower().endswith(".toml"):
            raise InputError(f"{quotes}: is a config; name the file of quotes after it")
        files = cls(configs[0] if configs else None, quotes, rates)
        one_standard_input(*files.names)
        check_plot_file(plot)
        if plot is not None:
            check_distinct(Path(plot), files.names)
        return files

    @property
    def names(self) -> list[str]:
        return [name for name in (self.config, self.quotes, self.rates) if name is not None]

    def prepared(self, document: dict[str, Any], hints: "Hints") -> "Quotes":
        from bates_cli.calibration.inputs import prepared

        name = None if self.config is None else display_name(self.config)
        return prepared(document, self.quotes, hints, self.rates, self.config is not None, name)


def read_document(source: str | None, assignments: list[str] | None) -> dict[str, Any]:
    """The config with its overrides. It is validated once the quotes have filled its gaps."""
    from bates_cli.config.overrides import overridden, parse_assignment
    from bates_cli.config.reading import parsed

    overrides = dict(map(parse_assignment, assignments or ()))
    if source is None:
        return overridden({}, overrides)
    try:
        return overridden(parsed(source), overrides)
    except InputError as error:
        raise error.within(display_name(source)) from None
