"""Warnings for what the standard error of a mean over the paths would not show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bates_cli import limits
from bates_cli.contracts.exercise import EUROPEAN
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.amc import wanted_steps
from bates_cli.engines.exact import european as exact_european
from bates_cli.engines.simulation import european
from bates_cli.engines.simulation.diagnostics import FEWEST_PATHS, NEGLIGIBLE, SIGNIFICANT, has_heavy_tail
from bates_cli.engines.simulation.moments import Moments, Sample
from bates_cli.engines.simulation.paths import Snapshot
from bates_cli.studies.paths.scheme import RecordingScheme

_MORE_STEPS = 4  # times as many, which is enough to show in a bias of first or second order


class Diagnostics:
    """A put at the forward, at the first time and at the last, shows the bias of the steps.

    It is on the spot before cash dividends, so that CF gives its exact price at once.
    """

    def __init__(self, scheme: RecordingScheme, paths: int) -> None:
        self.scheme = scheme
        self.paths = paths
        self.puts = {index: self._put(scheme.dates[index]) for index in (0, scheme.dates.size - 1)}

    def _put(self, time: float) -> OptionSet:
        options = self.scheme.options
        with np.errstate(over="ignore"):  # the paths then overflow too, which is refused
            forward = self.scheme.market.forward(options.spots, time, ())
        return replace(options, exercise=EUROPEAN, maturity=float(time), strikes=forward, dividends=())

    def samples(self, index: int, now: Snapshot) -> list[Sample]:
        """`index` counts the times after today."""
        if index not in self.puts:
            return []
        return [Sample(now.discount * european.payoff(self.puts[index], 0, now.growth, 0.0), [])]

    def warnings(self, moments: Moments) -> Iterator[str]:
        market = self.scheme.market
        if self.paths < FEWEST_PATHS:
            return
        if has_heavy_tail(market, self.scheme.maturity, self.paths):
            yield (
                "the spot's upper tail is too heavy for a reliable mean of a payoff that grows with it; "
                "price a bounded one, such as a put, and add the forward"
            )
        checks = zip(self.puts.values(), *moments.estimate(), moments.effective_paths, strict=True)
        for put, mean, error, paths in checks:
            (exact,), (uncertainty,) = exact_european(market, put)
            noise = max(SIGNIFICANT * error + uncertainty, NEGLIGIBLE * put.strikes[0])
            if paths >= FEWEST_PATHS and abs(mean - exact) > noise:
                yield (
                    "the time steps bias these paths: a put at the forward, maturing in "
                    f"{market.calendar(put.maturity):g} years, averages {mean:.4g} and is worth {exact:.4g}; "
                    f"raise steps to about {self._more_steps(put.maturity)}"
                )

    def _more_steps(self, time: float) -> int:
        """Even steps up to the last time that are several times finer than those taken before this one."""
        scheme = self.scheme
        taken = np.count_nonzero(np.cumsum(scheme.lengths) - scheme.lengths / 2 < time)
        wanted = max(_MORE_STEPS * int(taken), wanted_steps(scheme.market, time))
        return min(round(wanted * scheme.maturity / time), limits.STEPS)
