import json
import math
import tomllib

import numpy as np
import pytest

import bates_cli
from bates_cli.studies.smile import smile
from benchmarks import calibration as dax
from tests.cases import KOU, ROOT, black_call, document, rows
from tests.cli.running import bates

VARIANCE = {"v0": 0.025, "kappa": 3.5, "theta": 0.06, "sigma": 0.8, "rho": -0.65}
MERTON = {"intensity": 0.5, "mean_jump": -0.15, "log_std": 0.15}
GRID = {"strike": [70.0, 80.0, 90.0, 100.0, 110.0, 125.0], "maturity": [0.1, 0.3, 1.0, 2.0]}
START, QUOTES = ROOT / "configs" / "calibration_start.toml", ROOT / "configs" / "quotes.csv"


@pytest.fixture
def fit(tmp_path):
    def run(raw, header, lines, **calibration):
        path = tmp_path / "quotes.csv"
        path.write_text("\n".join([header, *(",".join(map(str, line)) for line in lines)]))
        return bates_cli.calibrate(bates_cli.load(raw | {"calibration": calibration}), path)

    return run


def volatilities(raw):
    return [(row.strike, row.maturity, row.implied_vol) for row in smile(bates_cli.load(raw))]


@pytest.mark.parametrize(
    ("truth", "start"),
    [
        ({"jumps": None}, {"jumps": None}),
        ({"jumps": MERTON}, {"jumps": {"intensity": 5.0, "mean_jump": 0.0, "log_std": 0.1}}),
        ({"jumps": KOU}, {"jumps": KOU | {"intensity": 0.3, "p_up": 0.6, "eta_up": 40.0, "eta_down": 30.0}}),
        ({"jumps": None, "hull_white": {"kappa": 0.3, "sigma": 0.03, "rho": 0.0}},) * 2,
        pytest.param(
            *({"jumps": None, "hull_white": {"kappa": 0.3, "sigma": 0.02, "rho": 0.3}},) * 2,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["heston", "merton", "kou", "hull-white", "correlated hull-white"],
)
def test_known_parameters_are_recovered(fit, truth, start):
    quotes = volatilities(document(**GRID, **VARIANCE, **truth))
    found = fit(document(**start), "strike,maturity,implied_vol", quotes)
    model = found.config.document()["model"]
    assert model["variance"] == pytest.approx(VARIANCE, rel=1e-3)
    for key in set(truth["jumps"] or ()) - {"law"}:
        assert model["jumps"][key] == pytest.approx(truth["jumps"][key], rel=1e-3)
    assert model.get("hull_white") == truth.get("hull_white")
    repriced = volatilities(document(**GRID) | {"model": model})
    assert np.array(repriced) == pytest.approx(np.array(quotes), abs=1e-6)
    assert not found.warnings


def test_rates_forwards_and_mids_give_the_curves_and_the_prices_back(fit):
    rates, yields = [0.01, 0.02, 0.04, 0.035], [0.06, 0.0, 0.02, -0.01]
    curves = {
        name: {"times": GRID["maturity"], "zero_rates": zeros}
        for name, zeros in (("curve", rates), ("dividend_curve", yields))
    }
    lines = []
    for row in rows(
        document(**GRID, **VARIANCE, **curves, jumps=None, rate=None, dividend_yield=0.0, type="put")
    ):
        i = GRID["maturity"].index(row.maturity)
        lines.append(
            (
                row.strike,
                row.maturity,
                "P",
                0.99 * row.price,
                1.01 * row.price,
                rates[i],
                100 * math.exp((rates[i] - yields[i]) * row.maturity),
            )
        )
    found = fit(document(jumps=None), "strike,maturity,type,bid,ask,rate,forward", lines)
    assert found.config.model.curve.zero_rates == tuple(rates)
    assert found.config.model.dividend_curve.zero_rates == pytest.approx(yields, abs=1e-12)
    assert dict(found.config.model.variance) == pytest.approx(VARIANCE, rel=1e-4)


def test_cash_dividends_are_part_of_the_fit(fit):
    paying = {
        "jumps": None,
        "dividends": [{"time": 0.2, "amount": 8.0}],
        "strike": [80.0, 90.0, 100.0],
        "maturity": [0.1, 0.5],
    }
    quotes = volatilities(document(**paying, **VARIANCE))
    found = fit(
        document(**paying, kappa=3.5), "strike,maturity,implied_vol", quotes, fixed=["kappa"], starts=1
    )
    assert dict(found.config.model.variance) == pytest.approx(VARIANCE, rel=0.01)


def test_fixed_parameters_bounds_and_weights(fit):
    quotes = [(*quote, 1) for quote in volatilities(document(**GRID, **VARIANCE, jumps=None))]
    header, outlier = "strike,maturity,implied_vol,weight", (100.0, 0.5, 0.9, 0)
    found = fit(document(jumps=None, kappa=3.5), header, [*quotes, outlier], fixed=["model.variance.kappa"])
    assert found.config.model.variance.kappa == 3.5
    assert dict(found.config.model.variance) == pytest.approx(VARIANCE, rel=1e-4)
    found = fit(document(jumps=None), header, quotes, bounds={"sigma": [0.1, 0.5]})
    assert 0.49 < found.config.model.variance.sigma <= 0.5
    assert any("variance.sigma" in text and "at its bound" in text for text in found.warnings)


@pytest.mark.parametrize("jumps", [None, MERTON])
def test_a_flat_surface_warns(fit, jumps):
    quotes = [(strike, time, 0.25) for time in GRID["maturity"] for strike in GRID["strike"]]
    found = fit(document(jumps=jumps), "strike,maturity,implied_vol", quotes)
    assert found.sse_vol_points < 0.01
    assert any("do not determine" in text for text in found.warnings)


@pytest.mark.parametrize("jumps", [None, MERTON])
def test_one_expiry_with_far_wings_warns(fit, jumps):
    strikes = np.linspace(100, 145, 10)
    calls = black_call(100, strikes, 0.04 * 0.1, 1)
    assert 1e-10 < calls[-1] < 1e-8
    quotes = [(strike, 0.1, "call", call) for strike, call in zip(strikes, calls, strict=True)]
    found = fit(document(jumps=jumps, rate=0.0, dividend_yield=0.0), "strike,maturity,type,price", quotes)
    assert found.sse_vol_points < 1
    assert any("one expiry" in text for text in found.warnings)


def test_quotes_with_no_volatility_are_listed_by_line(fit):
    good = [(row.strike, row.maturity, "C", row.price) for row in rows(document(**GRID, jumps=None))]
    bad = [(50, 0.1, "C", 10), (100, 1, "C", 150), (100, 1, "C", "n/a")]
    found = fit(document(jumps=None), "strike,maturity,type,price", [*bad, *good])
    assert list(found.left_out) == [2, 3, 4]
    assert len(found.quotes) == len(good)
    assert "line 2 is left out" in found.warnings[0]


@pytest.mark.parametrize(
    ("header", "lines", "message"),
    [
        ("strike,maturity,implied_vol", [(100, 1, 0.2)] * 9, "too few quotes: 1"),
        ("strike,implied_vol", [(100, 0.2)], "no maturity column"),
        ("strike,maturity,price", [(100, 1, 5)], "no type column"),
        ("strike,maturity,implied_vol,foward", [(100, 1, 0.2, 99)], "looks like forward"),
        ("strike,maturity,implied_vol", [(100, -0.1, 0.2)], "not after the valuation date"),
        ("strike,maturity,implied_vol", [(100, "2027-03-19", 0.2)], "needs model.valuation_date"),
        ("strike,maturity,price,type,style", [(100, 1, 5, "P", "Bermudan")], "line 2: style is bermudan"),
        (
            "strike,maturity,implied_vol,rate",
            [(100, 1, 0.2, 0.01), (90, 1, 0.2, 0.02)],
            "one value for each maturity",
        ),
        ("strike,maturity,implied_vol,spot", [(100, 1, 0.2, 95)], "model.spot = 100"),
    ],
)
def test_bad_sheets_name_the_cause(fit, header, lines, message):
    with pytest.raises(bates_cli.InputError, match=message):
        fit(document(), header, lines)


@pytest.mark.skipif(not dax.DAX.exists(), reason="the DAX quotes are not kept in the repository")
def test_the_dax_quotes():
    assert dax.ours(jumps=False).sse_vol_points <= 177.3
    assert dax.ours(jumps=True).sse_vol_points <= 38.9


def test_from_quotes_to_an_american_in_two_commands(tmp_path):
    out, plot = tmp_path / "fitted.toml", tmp_path / "fit.png"
    done = bates("calibrate", START, QUOTES, "--out", out, "--plot", plot, "--format", "json")
    printed = json.loads(done.stdout)
    assert printed["sse_vol_points"] < 1e-4
    assert printed["model"]["variance"] == tomllib.loads(out.read_text())["model"]["variance"]
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert bates("price", out, "--set", "method.tolerance=0.01").returncode == 0


def test_out_never_replaces_an_input_nor_a_file_unasked(tmp_path):
    config, link, other = tmp_path / "start.toml", tmp_path / "link.toml", tmp_path / "other.toml"
    for path in (config, other):
        path.write_text(START.read_text())
    link.symlink_to(config)
    for arguments in ([config, "--force"], [link, "--force"], [other]):
        assert bates("calibrate", config, QUOTES, "--out", *arguments).returncode == 2
    assert config.read_text() == other.read_text() == START.read_text()
