import math

import pytest

from bates_cli import InputError, load
from bates_cli.studies.smile import NoVolatility, implied_volatility, smile
from tests.cases import CURVE, ROOT, document


@pytest.mark.parametrize("type", ["call", "put"])
def test_black_scholes_on_a_curve_is_flat(type):
    grid = {"strike": [80.0, 100.0, 120.0], "maturity": [0.1, 2.0], "type": type}
    rows = smile(load(document(sigma=0.0, jumps=None, rate=None, curve=CURVE, **grid)))
    assert [row.implied_vol for row in rows] == pytest.approx([0.2] * 6, abs=1e-9)


def test_the_hybrid_smiles_follow_carr_madans():
    rows = smile(load(ROOT / "configs" / "paper" / "smile_strike.toml"))
    for htfd, hmc, cf in zip(rows[::3], rows[1::3], rows[2::3], strict=True):
        assert htfd.implied_vol == pytest.approx(cf.implied_vol, abs=5e-4)
        assert abs(hmc.implied_vol - cf.implied_vol) < hmc.implied_vol_high - hmc.implied_vol_low


@pytest.mark.parametrize("price", [9.0, 10.0, 110.0, 111.0, math.nan])
def test_a_price_outside_the_bounds_has_no_volatility(price):
    with pytest.raises(NoVolatility, match="bound"):
        implied_volatility(price, 110.0, 100.0, 1.0, True)


def test_a_row_without_a_volatility_says_why():
    method = {"engine": "amc", "paths": 100, "seed": 1, "variance_reduction": False}
    (row,) = smile(load(document(strike=1000.0, method=method)))
    assert row.implied_vol is None
    assert "lower no-arbitrage bound" in row.warnings[-1]


def test_early_exercise_is_refused():
    with pytest.raises(InputError, match="no early exercise"):
        smile(load(document(style="american")))
