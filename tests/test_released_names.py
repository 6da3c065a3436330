"""Released Python names stay at their paths."""

from importlib import import_module

import pytest

import bates_cli

PATHS = {
    "config.reading": ["load"],
    "config.root": ["Config"],
    "config.model": ["Model", "Variance", "MertonJumps", "KouJumps", "HullWhite", "Curve", "Dividend"],
    "config.contract": ["Contract"],
    "config.methods": ["Settings", "AutoSettings", "HtfdSettings", "HmcSettings", "SpectralSettings"],
    "config.calibration": ["Calibration"],
    "dispatch": ["price", "Pairs"],
    "errors": ["InputError"],
    "files": ["Source"],
    "result": ["Result", "Estimate"],
    "rows": ["BatchRow", "SweepRow"],
    "runtime": ["Runtime"],
    "studies.batch": ["batch"],
    "studies.calibration": ["Fit", "FittedQuote", "calibrate"],
    "studies.calibration.quotes": ["Quote"],
    "studies.sweep": ["sweep"],
    "tables.sheet": ["Hints"],
}


@pytest.mark.parametrize("path", PATHS)
def test_a_released_name_imports_from_its_path(path):
    module = import_module(f"bates_cli.{path}")
    for name in PATHS[path]:
        found = getattr(module, name)
        assert name not in bates_cli.__all__ or found is getattr(bates_cli, name)
