import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bates_cli import load
from bates_cli.studies.stability import stability
from tests.cases import HULL_WHITE, document, prices, rows

HTFD = {"engine": "htfd", "steps": 20, "dy": 0.02}


@given(
    hull_white=st.sampled_from([None, HULL_WHITE, {"kappa": 0.0, "sigma": 0.05, "rho": 0.4}]),
    scheme=st.sampled_from(
        [{}, {"transform": "bond"}, {"discount_threshold": 0.5}, {"interpolation": "linear"}]
    ),
    rate=st.floats(-0.05, 0.1),
    sigma=st.floats(0, 1.2),
    rho=st.floats(-0.8, 0.8),
    intensity=st.sampled_from([0.0, 0.5, 9.0]),
    gamma=st.floats(-0.3, 0.2),
    maturity=st.floats(0.05, 2),
)
def test_growth_never_passes_the_bound(scheme, **changes):
    found = stability(load(document(method=HTFD | scheme, **changes)))
    assert found.growth <= found.bound * (1 + 1e-9)
    assert found.max_symbol == pytest.approx(1, abs=1e-9)


def test_the_bound_is_the_theorems():
    assert stability(load(document(method=HTFD))).bound == pytest.approx(np.exp(2 * 5 * 0.5 - 0.03 * 0.5))
    phi = 0.03 + 0.02 * np.expm1(-np.arange(20) / 40) ** 2
    found = stability(
        load(document(method=HTFD | {"discount_threshold": 2}, hull_white=HULL_WHITE, jumps=None))
    )
    assert found.bound == pytest.approx(np.exp(0.2 * 2 * 0.5 - phi.sum() / 40))


def test_too_many_jumps_a_step_show_in_the_symbol():
    """With no diffusion, the symbol at high frequencies is 1 − λh."""
    still = {"v0": 0.0, "theta": 0.0, "sigma": 0.0, "dividend_yield": 0.03}
    found = stability(load(document(method=HTFD, intensity=200.0, **still)))
    assert found.max_symbol == pytest.approx(200 / 40 - 1)
    assert 1e6 < found.growth < found.bound


@pytest.mark.parametrize("style", ["european", "american"])
def test_the_truncated_scheme_tends_to_the_plain_one_like_a_gaussian(style):
    raw, settings = document(hull_white=HULL_WHITE, style=style), HTFD | {"steps": 50}
    gaps = [
        prices(raw, **settings)[0] - prices(raw, **settings, discount_threshold=L)[0] for L in (1, 1.5, 2, 9)
    ]
    assert gaps[0] / gaps[1] > 4
    assert gaps[1] / gaps[2] > 2 * gaps[0] / gaps[1]
    assert gaps[3] == 0


def test_a_threshold_that_bites_warns():
    raw = document(hull_white=HULL_WHITE)
    for settings in ({"steps": 30}, {}):
        (row,) = rows(raw, engine="htfd", discount_threshold=0.1, **settings)
        assert "discount_threshold" in row.warnings[0]


@pytest.mark.parametrize(
    "style",
    [{}, {"style": "american"}, {"style": "bermudan", "exercise_dates": [0.21], "type": "put"}],
    ids=str,
)
def test_the_bond_transform_has_the_plain_schemes_limit(style):
    raw = document(hull_white=HULL_WHITE, **style)
    settings = {"engine": "htfd", "steps": 96, "dy": 0.01, "extrapolate": True}
    assert prices(raw, **settings, transform="bond") == pytest.approx(prices(raw, **settings), abs=3e-4)
