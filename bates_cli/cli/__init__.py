"""The `bates` command."""

import gc
import os
import sys

from bates_cli.errors import InputError

_BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def main() -> None:
    # The engines run their own threads over small matrices; BLAS's would compete with them.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        # Where Dask is installed, pyFFTW would spend half a second importing it.
        sys.modules.setdefault("dask.array.fft", None)  # type: ignore[arg-type]
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")

    from bates_cli.cli.commands import app
    from bates_cli.report.terminal import say

    try:
        app(prog_name="bates")
    except InputError as error:
        for problem in error.problems:
            say("error", problem)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:  # reading is reported where it happens, so this is the output
        say("error", f"cannot write the results: {error.strerror}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again as it exits
        sys.exit(1)
    finally:
        gc.freeze()  # or Python spends a third of a second collecting Numba's objects as it exits
