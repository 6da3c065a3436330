"""The whole command against importing the packages that it stands on."""

from collections.abc import Iterator

from benchmarks.measure import Row, run_python, side_by_side

# The command keeps pyFFTW from importing Dask, so the baseline must too.
IMPORTS = (
    "import sys; sys.modules['dask.array.fft'] = None; "
    "import typer, pydantic, numpy, scipy, pyfftw, rich, tomli_w"
)


def rows() -> Iterator[Row]:
    command, imports, ratio = side_by_side(
        lambda: run_python("-m", "bates_cli", "price", "configs/bates_american.toml")[0],
        lambda: run_python("-c", IMPORTS)[0],
        rounds=7,
    )
    yield "Whole command / imports", f"{ratio:.2f} ({command:.2f} s / {imports:.2f} s)"
