"""The `init` command."""

from pathlib import Path
from typing import Annotated

import typer

from bates_cli.cli.shell import command_line
from bates_cli.cli.streams import write
from bates_cli.files import replacing
from bates_cli.report.terminal import tell

EXAMPLE = "bates init my_option.toml"


def init(
    file: Annotated[
        str, typer.Argument(metavar="[FILE]", help="Where to write, or - to print.")
    ] = "bates.toml",
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a commented starter config."""
    from importlib.resources import files

    starter = (files("bates_cli") / "config" / "starter.toml").read_text(encoding="utf-8")
    if file == "-":
        write(starter)
        return
    with replacing(Path(file), overwrite=force) as scratch:
        scratch.write_text(starter, encoding="utf-8")
    tell(f"Wrote {file}. Price it with: {command_line(['bates', 'price', file])}")
