"""What each engine supports. It is known from the config alone, so `bates check` loads no engine."""

import math

from bates_cli.config.methods import HtfdSettings, Settings
from bates_cli.config.root import Config

_STYLES = {
    "cf": ("european",),
    "htfd": ("european", "american", "bermudan"),
}
_PREFERENCE = ("cf", "htfd")


def engine_for(config: Config, method: Settings) -> str:
    if method.engine != "auto":
        return method.engine
    return next(name for name in _PREFERENCE if config.contract.style in _STYLES[name])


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
        if isinstance(method, HtfdSettings) and method.steps and config.model.jumps:
            jumps = config.model.jumps.intensity * max(config.contract.maturity)
            fewest = math.ceil(jumps - 1e-9) * (2 if method.extrapolate else 1)
            if method.steps < fewest:
                found.append(
                    f"{key}.steps = {method.steps}: the explicit jump step is unstable with more than one "
                    f"jump expected a step; raise steps to {fewest} or more, or leave steps out to refine"
                )
    return found
