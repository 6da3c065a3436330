"""Fitting the model to European quotes."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from bates_cli.calibration import diagnostics
from bates_cli.calibration.parameters import Parameters, values_of
from bates_cli.calibration.search import Search
from bates_cli.calibration.surface import Surface
from bates_cli.config.calibration import Calibration
from bates_cli.config.reading import load
from bates_cli.config.root import Config
from bates_cli.errors import InputError
from bates_cli.files import Source, display_name
from bates_cli.marketdata import quotes as sheets
from bates_cli.marketdata.quotes import Quote
from bates_cli.runtime import Runtime
from bates_cli.tables.sheet import Hints

_MOST_LINES_LISTED = 20


@dataclass(frozen=True)
class FittedQuote(Quote):
    model_vol: float

    @property
    def error_vol_points(self) -> float:
        return 100 * (self.model_vol - self.implied_vol)


@dataclass(frozen=True)
class Fit:
    config: Config
    """The given one, with the fitted parameters and the sheet's curves."""
    start: dict[str, float]
    fixed: list[str]
    quotes: list[FittedQuote]
    left_out: dict[int, str]
    warnings: list[str]
    starts: int
    seconds: float

    @property
    def parameters(self) -> dict[str, float]:
        return values_of(self.config.model)

    @property
    def sse_vol_points(self) -> float:
        """Unweighted, over every quote that has an implied volatility."""
        return sum(quote.error_vol_points**2 for quote in self.quotes)

    def record(self) -> dict[str, Any]:
        return {
            "model": self.config.document()["model"],
            "sse_vol_points": self.sse_vol_points,
            "seconds": self.seconds,
            "starts": self.starts,
            "warnings": self.warnings,
            "left_out": [{"line": line, "reason": reason} for line, reason in self.left_out.items()],
            "quotes": [vars(quote) | {"error_vol_points": quote.error_vol_points} for quote in self.quotes],
        }


def calibrate(
    config: Config, quotes: Source, runtime: Runtime | None = None, hints: Hints | None = None
) -> Fit:
    """Fit the config's model, from its own values and from other starts, to the quotes in a file."""
    if len(config.model.spot) > 1:
        raise InputError("model.spot: quotes belong to one spot; give that one alone")
    settings = config.calibration or Calibration()
    free = len(Parameters(config, settings).names)
    try:
        sheet = sheets.read(config, quotes, hints or Hints())
        omitted = [f"line {line} is left out: {reason}" for line, reason in sheet.left_out.items()]
        if (count := len({(q.strike, q.maturity) for q in sheet.used if q.weight})) < free:
            raise InputError(
                f"too few quotes: {count} distinct ones for {free} free parameters; add quotes, or "
                "hold some with --fix",
                *omitted[:_MOST_LINES_LISTED],
            )
    except InputError as error:
        raise error.within(display_name(quotes)) from None

    began = perf_counter()
    parameters = Parameters(sheet.config, settings)
    with np.errstate(all="ignore"):  # far from the fit, a trial may overflow; it is then rejected
        search = Search(Surface(sheet.used), parameters)
        found = search.run(settings, runtime or Runtime())
        warnings = list(diagnostics.warnings(search, found))
    seconds = perf_counter() - began
    fitted = {f"model.{name}": value for name, value in parameters.values(found.point).items()}
    start = values_of(config.model)
    return Fit(
        config=load(sheet.config.document(), fitted),
        start=start,
        fixed=[name for name in start if name not in parameters.names],
        quotes=[
            FittedQuote(**vars(q), model_vol=vol)
            for q, vol in zip(sheet.used, found.volatilities.tolist(), strict=True)
        ],
        left_out=sheet.left_out,
        warnings=[f"{display_name(quotes)}: {note}" for note in (*sheet.notes, *omitted)] + warnings,
        starts=found.starts,
        seconds=seconds,
    )
