"""The `[sweep]` table: lists of values for method keys and dotted config keys."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from bates_cli.config.base import Conflict, Raw, as_list, suggestion
from bates_cli.config.methods import SETTINGS, engines_with

_MOST_COMPARED = 1000  # values may be unhashable, so looking for repeats takes the square of this


def flattened(table: Any, prefix: str = "") -> Any:
    """TOML reads an unquoted dotted key as nested tables; and `method.steps` is `steps`."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, values in table.items():
        if isinstance(values, Mapping):
            flat |= flattened(values, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}".removeprefix("method.")] = as_list(values)
    return flat


Sweep = Annotated[dict[str, tuple[Any, ...]], BeforeValidator(flattened)]


def sweep_keys(raw: Raw) -> Iterator[Conflict]:
    for key, values in flattened(raw["sweep"]).items():
        if not values:
            yield f"sweep.{key}", "the list is empty; give at least one value"
        elif any(value in values[:i] for i, value in enumerate(values[:_MOST_COMPARED])):
            yield f"sweep.{key}", "a value is listed twice; list each once"
        if key == "engine":
            yield "sweep.engine", "give a [[method]] table for each engine instead"
        elif not key.startswith(("model.", "contract.")) and not engines_with(key):
            close = suggestion(
                key, {name for settings in SETTINGS.values() for name in settings.model_fields}
            )
            remedy = f"did you mean {close}?" if close else "write a config key in full, as in model.rate"
            yield f"sweep.{key}", f"no method has this key; {remedy}"
