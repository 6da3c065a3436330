"""The configs that a book is priced with: one, or one for each underlying."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bates_cli.config.reading import load
from bates_cli.config.root import Config
from bates_cli.errors import InputError
from bates_cli.files import Source, is_path
from bates_cli.marketdata.symbols import common_name

Configs = Config | Mapping[str, Config]


def as_configs(given: Configs | Source) -> Configs:
    """From any form that Python may give: a config, a path, or a mapping from names to either."""
    if isinstance(given, Config):
        return given
    if is_path(given):
        return load_configs(given)
    if not (
        isinstance(given, Mapping)
        and given
        and all(isinstance(each, Config) or is_path(each) for each in given.values())
    ):
        raise InputError(
            "config: give a Config from bates_cli.load, a folder, or a mapping such as {'SPX': config}"
        )
    return _by_underlying(
        (str(name), each if isinstance(each, Config) else load(each)) for name, each in given.items()
    )


def load_configs(source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Configs:
    """The config in a file, or those in a folder by their underlyings."""
    if source == "-" or not os.path.isdir(source):
        return load(source, overrides)
    paths = _config_files(source)
    if not paths:
        raise InputError(f"{source}: has no configs; add one named for each underlying, such as SPX.toml")
    configs = [(path.stem, load(path, overrides)) for path in paths]
    try:
        return _by_underlying(configs)
    except InputError as error:
        raise error.within(os.fspath(source)) from None


def _config_files(folder: str | os.PathLike[str]) -> list[Path]:
    """Without hidden files, such as those that macOS leaves beside each."""
    return sorted(path for path in Path(folder).glob("*.[tT][oO][mM][lL]") if not path.name.startswith("."))


def _by_underlying(configs: Iterable[tuple[str, Config]]) -> dict[str, Config]:
    """Each config under the common form of its name, which its `model.underlying` may not contradict."""
    found = {}
    written: dict[str, str] = {}
    for given, config in configs:
        name = common_name(given)
        if name in found:
            raise InputError(f"the configs {written[name]} and {given} both serve {name}; keep one")
        if not serves(config, name):
            stated = config.model.underlying
            raise InputError(
                f'the config {given} has model.underlying = "{stated}"; name it {stated}, or correct the key'
            )
        found[name] = config
        written[name] = given
    return found


def serves(config: Config, name: str) -> bool:
    """Whether the config is this underlying's, or does not say whose it is."""
    return config.model.underlying is None or common_name(config.model.underlying) == name
