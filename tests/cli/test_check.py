import subprocess
import sys

import pytest

from tests.cases import ROOT, document
from tests.cli.prices import QUICK, results
from tests.cli.running import COMMAND, bates


def test_checks_output_prices_the_same():
    raw = document(style="Bermudan", exercise_dates=[0.21], method=QUICK)
    resolved = bates("check", "-", "--set", "contract.type=put", raw=raw).stdout
    assert 'interpolation = "cubic"' in resolved
    assert (
        results("-", raw=resolved)[0]["price"]
        == results("-", "--set", "contract.type=put", raw=raw)[0]["price"]
    )


@pytest.mark.parametrize("arguments", [["--help"], ["check", "configs/bates_american.toml"]])
def test_help_and_check_import_no_engine(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    imported = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True).stderr
    assert not any(name in imported for name in ("bates_cli.engines", "numpy", "scipy", "pyfftw"))
