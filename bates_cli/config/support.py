"""What each engine supports. It is known from the config alone, so `bates check` loads no engine."""

import math
from collections.abc import Iterator

from bates_cli import limits
from bates_cli.config.methods import HtfdSettings, Settings, SimulationSettings
from bates_cli.config.root import Config

_STYLES = {
    "cf": ("european",),
    **dict.fromkeys(("spectral", "htfd", "hmc", "amc"), ("european", "american", "bermudan")),
}


def engine_for(config: Config, method: Settings) -> str:
    if method.engine != "auto":
        return method.engine
    return "cf" if config.contract.style == "european" and not _pays_cash(config) else "spectral"


def _pays_cash(config: Config) -> bool:
    return bool(config.model.dividends_until(max(config.contract.maturity)))


def refusals(config: Config) -> list[str]:
    """Why a method cannot price this config, with an engine or a setting that can."""
    style, found = config.contract.style, []
    for index, method in enumerate(config.method):
        key = f"method[{index}]" if len(config.method) > 1 else "method"
        if style not in _STYLES[engine_for(config, method)]:
            able = " or ".join(f'"{name}"' for name, styles in _STYLES.items() if style in styles)
            found.append(
                f'{key}.engine = "{method.engine}": cannot price style = "{style}"; use engine = {able}'
            )
        if method.engine == "cf" and _pays_cash(config):
            found.append(
                f'{key}.engine = "cf": cannot price cash dividends (model.dividends); use engine = "auto"'
            )
        if isinstance(method, HtfdSettings):
            found += _htfd_refusals(config, method, key)
        if isinstance(method, SimulationSettings):
            found += _simulation_refusals(config, method, key)
    return found


def _htfd_refusals(config: Config, method: HtfdSettings, key: str) -> Iterator[str]:
    if method.steps and config.model.jumps:
        jumps = config.model.jumps.intensity * max(config.contract.maturity)
        fewest = math.ceil(jumps - 1e-9) * (2 if method.extrapolate else 1)
        if method.steps < fewest:
            yield (
                f"{key}.steps = {method.steps}: the explicit jump step is unstable with more than one "
                f"jump expected a step; raise steps to {fewest} or more, or leave steps out to refine"
            )


def _simulation_refusals(config: Config, method: SimulationSettings, key: str) -> Iterator[str]:
    contract = config.contract
    owner, dates = "contract", len(contract.early_dates(max(contract.maturity))) + 1
    if contract.style == "american":
        owner, dates = key, method.exercise_dates or 1
    if dates > limits.SIMULATED_DATES:
        yield (
            f"contract.exercise_dates: a simulation takes at most {limits.SIMULATED_DATES:,} dates, "
            f'not {dates:,}; use engine = "auto"'
        )
    elif method.steps and dates > method.steps:
        yield (
            f"{owner}.exercise_dates: {dates} dates with {key}.steps = {method.steps}; "
            f"raise steps to {dates} or more"
        )
    if method.paths * (method.steps or 100) > limits.PATH_STEPS:
        yield f"{key}.paths = {method.paths}: paths × steps may be at most {limits.PATH_STEPS:.0e}; lower one"
