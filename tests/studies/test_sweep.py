import re
from itertools import product

import pytest

from bates_cli import InputError, load, sweep
from bates_cli.engines.htfd import runs
from bates_cli.runtime import Runtime
from tests.cases import document, prices

HTFD = {"engine": "htfd"}


def swept(table, jobs=1, method=HTFD, **changes):
    return sweep(load(document(method=method, **changes) | {"sweep": table}), Runtime(2), jobs)


def test_ratios_follow_the_definition_and_show_first_order():
    rows = swept({"dy": [0.0025], "steps": [100, 200, 400]}, style="american", spot=120.0)
    quarter, half, full = (row.price for row in rows)
    assert [row.ratio for row in rows] == [None, None, (half - quarter) / (full - half)]
    assert 1.6 < rows[2].ratio < 2.4
    assert 2 ** rows[2].order == pytest.approx(rows[2].ratio)
    assert rows[2].extrapolated == pytest.approx(21.71993, abs=3e-4)
    assert rows[2].cf_error is None


def test_a_ratio_of_noise_is_null():
    exercised = swept({"steps": [8, 16, 32]}, style="american", type="put", spot=30.0, dividend_yield=0.0)
    sampled = swept({"steps": [8, 16, 32]}, method={"engine": "amc", "paths": 1000, "seed": 1})
    assert (exercised[2].ratio, exercised[2].order, exercised[2].extrapolated) == (
        None,
        None,
        pytest.approx(70),
    )
    assert (sampled[2].ratio, sampled[2].extrapolated) == (None, None)


def test_keys_go_to_the_methods_that_have_them_in_order():
    methods = [HTFD | {"steps": 10}, {"engine": "amc", "steps": 4}, {}]
    table = {"model": {"rate": [0.0, 0.05]}, "dy": [0.02, 0.01], "paths": [100, 200]}
    rows = swept(table, method=methods, spot=[90.0, 110.0])
    cells = [*product([0.0, 0.05], [0.02, 0.01]), *product([0.0, 0.05], [100, 200]), (0.0,), (0.05,)]
    assert [(row.spot, tuple(row.cell.values())) for row in rows] == list(product([90, 110], cells))
    assert len({row.settings["seed"] for row in rows if row.engine == "amc"}) == 1
    assert rows[2].cf_error == pytest.approx(rows[2].price - prices(document(rate=0.05, spot=90.0))[0])


def test_a_failed_cell_does_not_stop_the_others():
    failed, priced = swept({"steps": [2, 20]})
    assert failed.price is None
    assert "raise steps" in failed.error
    assert priced.price == pytest.approx(7.52, abs=0.02)


def test_jobs_give_the_same_digits():
    methods = [HTFD, {"engine": "hmc", "paths": 9000, "seed": 1}]
    alone, shared = (swept({"steps": [10, 20]}, jobs, methods, style="american") for jobs in (1, 2))
    assert [row.price for row in alone] == [row.price for row in shared]


def test_a_table_of_forty_prices_takes_eight_solves(monkeypatch):
    styles, solve = [], runs.solve
    monkeypatch.setattr(
        runs, "solve", lambda tree, chain, *rest: styles.append(chain) or solve(tree, chain, *rest)
    )
    table = {"dy": [0.01, 0.005, 0.0025, 0.00125], "steps": [50, 100]}
    assert len(swept(table, spot=[80.0, 90.0, 100.0, 110.0, 120.0])) == 40
    assert len(styles) == 8


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "nothing to sweep"),
        ({"paths": [10]}, "sweep.paths: no method of this config has it"),
        ({"stpes": [10]}, "did you mean steps?"),
        ({"steps": []}, "sweep.steps: the list is empty"),
        ({"steps": [10, 10]}, "twice"),
        ({"steps": [10, 0]}, "method.steps = 0"),
        ({"steps": [10], "dy": [0.01, 1e-7]}, "grid points"),
        ({"model.variance.sigm": [0.1]}, "did you mean sigma?"),
        ({"steps": list(range(10, 210)), "model.spot": list(range(1, 201))}, "40,000 cells"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(table, message, monkeypatch):
    monkeypatch.setattr(runs, "solve", None)
    with pytest.raises(InputError, match=re.escape(message)):
        swept(table)
