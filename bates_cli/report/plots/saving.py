"""The file that `--plot` names."""

from pathlib import Path
from typing import TYPE_CHECKING

from bates_cli.errors import InputError
from bates_cli.files import check_writable, replacing
from bates_cli.report.terminal import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 110


def check_plot_file(name: str | None) -> None:
    """Refuse now what `save` would refuse after the work."""
    if name is None:
        return
    path = Path(name)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name should end in {', '.join(_SUFFIXES)}")
    try:
        check_writable(path, overwrite=True)
    except InputError as error:
        raise InputError(*(f"--plot {problem}" for problem in error.problems)) from None


def save(figure: "Figure", path: Path) -> None:
    existed = path.exists()
    with replacing(path, overwrite=True) as scratch:
        figure.savefig(scratch, dpi=_DOTS_PER_INCH)
    if existed:
        say("warning", f"replaced the earlier {path}")
