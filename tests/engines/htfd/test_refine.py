import math
from importlib import import_module

import numpy as np
import pytest

from bates_cli.engines.htfd import runs
from tests.cases import document, rows

HTFD = {"engine": "htfd"}


def test_work_is_bounded_and_the_estimate_still_covers(monkeypatch):
    work = []
    solve = runs.solve

    def counted(tree, options, grid, *rest):
        work.append(sum(tree.sizes) * grid.size)
        return solve(tree, options, grid, *rest)

    monkeypatch.setattr(runs, "solve", counted)
    raw = document(type="put", style="bermudan", exercise_dates=[0.4], maturity=1.0)
    raw["model"] = {
        "spot": 95,
        "rate": 0.05,
        "variance": {"v0": 0.04, "kappa": 2, "theta": 0.06, "sigma": 1.5, "rho": -0.8},
        "jumps": {"intensity": 0.05, "log_mean": -0.5, "log_std": 0.2},
    }
    monkeypatch.setattr(import_module("bates_cli.engines.htfd.refine"), "_MOST_WORK", 1e8)
    (row,) = rows(raw, **HTFD)
    assert sum(work) <= 1e8
    assert abs(row.price - 7.26737) <= row.error_estimate
    assert 'engine = "auto"' in row.warnings[0]


def calm_american(volatility, **changes):
    variance = volatility**2
    return document(style="american", v0=variance, theta=variance, sigma=0.0, jumps=None, **changes)


def test_the_estimate_covers_a_time_value_that_no_step_resolves():
    raw = calm_american(0.001, type="put", rate=0.05, dividend_yield=0.02, maturity=180 / 365)
    (row,) = rows(raw, **HTFD)
    assert abs(row.price - 0.000613) <= row.error_estimate  # QuantLib's QdFp engine


@pytest.mark.parametrize("volatility", [0.002, 0.006, 0.02])
@pytest.mark.parametrize(("kind", "rate", "dividend_yield"), [("put", 0.05, 0.02), ("call", 0.0, 0.04)])
def test_the_estimate_covers_across_the_exercise_boundary(volatility, kind, rate, dividend_yield):
    layer = volatility**2 / (2 * (rate - dividend_yield))
    for spot in 100 * np.exp(layer * np.array([-0.8, 0, 1])):
        raw = calm_american(
            volatility, type=kind, rate=rate, dividend_yield=dividend_yield, spot=spot, maturity=0.25
        )
        (row,), (exact,) = rows(raw, **HTFD), rows(raw, engine="spectral", tolerance=1e-4)
        assert abs(row.price - exact.price) <= row.error_estimate + exact.error_estimate


@pytest.mark.parametrize("settings", [{}, {"steps": 8}], ids=["default", "given"])
@pytest.mark.parametrize("style", ["european", "american"])
@pytest.mark.parametrize(("kind", "strike"), [("call", 200.0), ("put", 50.0)])
def test_a_worthless_option_is_not_negative_zero(kind, strike, style, settings):
    raw = document(type=kind, style=style, strike=strike, maturity=1 / 365, rate=0.0, jumps=None)
    (row,) = rows(raw, **HTFD, **settings)
    assert math.copysign(1, row.price) == 1
