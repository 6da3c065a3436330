"""The configs that a book is priced with: one, or one for each underlying."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bates_cli.config.reading import load
from bates_cli.config.root import Config
from bates_cli.errors import InputError
from bates_cli.files import Source
from bates_cli.marketdata.symbols import common_name

Configs = Config | Mapping[str, Config]


def load_configs(source: Source, overrides: Mapping[str, Any] | None = None) -> Configs:
    """The config in a file, or those in a folder by their underlyings."""
    if source == "-" or not os.path.isdir(source):
        return load(source, overrides)
    paths = config_files(source)
    if not paths:
        raise InputError(f"{source}: has no configs; add one named for each underlying, such as SPX.toml")
    configs = [(path.stem, load(path, overrides)) for path in paths]
    try:
        return by_underlying(configs)
    except InputError as error:
        raise error.within(os.fspath(source)) from None


def config_files(folder: Source) -> list[Path]:
    """Without hidden files, such as those that macOS leaves beside each."""
    return sorted(path for path in Path(folder).glob("*.[tT][oO][mM][lL]") if not path.name.startswith("."))


def by_underlying(configs: Iterable[tuple[str, Config]]) -> dict[str, Config]:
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
