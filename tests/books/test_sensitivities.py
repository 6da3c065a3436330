"""`--sensitivities` in a book."""

import csv
import json

import pytest
import tomli_w

import bates_cli
from tests.cases import document
from tests.cli.running import exit_code

BOOK = "Symbol,Quantity\nAAA270716C00100000,3\nAAA270716P00090000,-2\nAAA,50\n/ESH7,1\nSPX270716C00100000,1\n"
RAW = document(valuation_date="2027-01-15", method={"tolerance": 1e-2})


@pytest.fixture
def batch(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models").mkdir()
    for name in ("AAA", "SPX"):
        (tmp_path / "models" / f"{name}.toml").write_text(tomli_w.dumps(RAW))
    (tmp_path / "book.csv").write_text(BOOK)

    def run(*flags, code=1):
        assert exit_code(["batch", "models", "book.csv", *flags]) == code
        return capsys.readouterr()

    return run


def test_totals_count_quantities_and_multipliers_and_sum_only_what_can_be_summed(batch):
    found = json.loads(batch("--sensitivities", "--format", "json").out)
    call, put, share, future, index = (row["sensitivities"] for row in found["results"])
    assert (future, set(share.values()), share.keys()) == (None, {0}, call.keys())
    for key, total in found["underlyings"]["AAA"]["total_sensitivities"].items():
        assert total == pytest.approx(300 * call[key] - 200 * put[key])
    assert found["total_sensitivities"].keys() == {"dividend_yield", "volga"}

    up, down = (
        bates_cli.batch(bates_cli.load(RAW, {"model.variance.rho": rho}), "book.csv", underlying="SPX")[
            -1
        ].value
        for rho in (-0.499, -0.501)
    )
    assert found["underlyings"]["SPX"]["total_sensitivities"]["variance.rho"] == pytest.approx(
        (up - down) / 0.002, rel=1e-4
    )
    assert 100 * index["variance.rho"] == pytest.approx((up - down) / 0.002, rel=1e-4)


def test_they_are_saved_shown_and_part_of_the_fingerprint(batch, capsys):
    plain, sensitive = (
        next(csv.reader(batch("--format", "csv", *flags).out.splitlines()))
        for flags in ([], ["--sensitivities", "--out", "out.jsonl"])
    )
    assert sensitive[: len(plain) + 1] == [*plain, "sensitivities.variance.kappa"]
    assert "other inputs" in batch("--out", "out.jsonl", "--resume", code=2).err
    assert exit_code(["report", "out.jsonl"]) == 1
    assert "variance.sigma" in capsys.readouterr().out


def test_an_engine_without_them_is_refused_before_any_work(batch):
    assert "--sensitivities" in batch("--sensitivities", "--set", 'method={engine="htfd"}', code=2).err
