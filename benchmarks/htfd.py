"""HTFD on the paper's Americans, in FFT pairs for each node of the full tree."""

from collections.abc import Iterator
from functools import partial
from timeit import timeit

import pyfftw

import bates_cli
from benchmarks.measure import Row, command_seconds, engine_seconds, run_python, side_by_side

CASES = (
    ("Bates", "configs/bates_american.toml", 5_050, 21),
    ("Hull-White", "configs/bates_hull_white.toml", 338_350, 5),
)


def fft_pair(calls: int = 5000) -> float:
    real, spectrum = pyfftw.zeros_aligned(1536), pyfftw.zeros_aligned(769, dtype=complex)
    forward = pyfftw.FFTW(real, spectrum, flags=["FFTW_ESTIMATE"])
    backward = pyfftw.FFTW(spectrum, real, direction="FFTW_BACKWARD", flags=["FFTW_ESTIMATE"])
    return timeit(lambda: (forward.execute(), backward.execute()), number=calls) / calls


def rows() -> Iterator[Row]:
    for name, path, nodes, rounds in CASES:
        seconds, unit, ratio = side_by_side(partial(engine_seconds, bates_cli.load(path)), fft_pair, rounds)
        figure = f"{ratio / nodes:.2f} units ({seconds:.3g} s; unit {unit * 1e6:.1f} µs)"
        yield f"HTFD, {name} American", figure
    cold, _, ratio = side_by_side(partial(command_seconds, CASES[0][1]), fft_pair, 9)
    yield "HTFD, Bates American, in a new process", f"{ratio / CASES[0][2]:.2f} units ({cold:.3g} s)"
    _, megabytes = run_python("-m", "bates_cli", "price", CASES[1][1])
    yield "HTFD, Hull-White American, peak memory", f"{megabytes:.0f} MB"
