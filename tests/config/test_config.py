import math
import re

import pytest
import tomli_w
from pydantic import ValidationError

from bates_cli import InputError, load
from tests.cases import BASE, CURVE, HULL_WHITE, KOU, ROOT, document, prices, rows


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dividend_yeild": 0.1}, "model.dividend_yeild = 0.1: unknown key; did you mean dividend_yield?"),
        ({"rate": math.nan}, "model.rate = nan: should be a finite number"),
        ({"rate": "3%"}, 'model.rate = "3%": should be a number'),
        ({"rate": True}, "model.rate = true: should be a number"),
        ({"spot": [90, -1]}, "model.spot[1] = -1: should be greater than"),
        ({"spot": []}, "model.spot = []: should not be empty"),
        ({"rho": 3}, "model.variance.rho = 3: should be less than or equal to 1"),
        ({"hull_white": HULL_WHITE | {"rho": 0.9}}, "squares sum to 1.06"),
        (
            {"jumps.log_mean": 0.1},
            "exactly one of gamma, log_mean, mean_jump; found gamma = 0.0 and log_mean",
        ),
        ({"jumps": KOU | {"eta_up": 1}}, "model.jumps.eta_up = 1: should be greater than 1"),
        ({"jumps.law": "mertn"}, "did you mean merton?"),
        ({"curve": CURVE}, "exactly one of rate, curve"),
        ({"rate": None, "curve": CURVE | {"times": [1, 0.5, 2]}}, "model.curve.times: 0.5 follows 1"),
        ({"style": "bermudan"}, "contract.exercise_dates: missing"),
        ({"exercise_dates": 4}, 'set style = "bermudan"'),
        ({"style": "bermudan", "exercise_dates": [0.7]}, "0.7 is after the maturity"),
        ({"style": "bermudan", "exercise_dates": 0}, "contract.exercise_dates = 0: should be greater"),
        ({"style": "american", "method": {"engine": "cf"}}, 'use engine = "spectral" or "htfd"'),
        ({"method": {"dy": 0.01}}, 'set engine = "htfd"'),
        ({"method": [{}, {"engine": "htfd", "steps": 10**9}]}, "method[1].steps = 1000000000"),
        ({"method": {"engine": "htfd", "dy": 1e-12}}, "method.dy = 1e-12"),
        ({"method": {"engine": "htfd", "dy": 1e-7}}, "grid points, and the limit is"),
        ({"method": {"engine": "htfd", "steps": 2}}, "raise steps to 3"),
        (
            {"method": {"engine": "htfd", "steps": 50_000}, "hull_white": HULL_WHITE},
            "lower steps or raise dy",
        ),
        ({"spot": [1.0] * 2000, "strike": [1.0] * 2000}, "4,000,000 rows"),
    ],
)
def test_a_mistake_names_its_key_value_and_remedy(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        rows(document(**changes))


def test_all_mistakes_come_together():
    raw = document(
        hull_white=HULL_WHITE | {"rho": 0.9}, v0=-1, type="cal", **{"jumps.mean_jump": 0, "rat": 1}
    )
    with pytest.raises(InputError) as caught:
        load(raw)
    assert len(caught.value.problems) == 5


def test_the_three_jump_conventions_agree():
    means = {"gamma": -0.1, "log_mean": -0.12, "mean_jump": math.expm1(-0.1)}
    found = [
        prices(document(jumps={"intensity": 1, "log_std": 0.2, key: mean}))[0] for key, mean in means.items()
    ]
    assert found == pytest.approx([found[0]] * 3, rel=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = "# café\n" + tomli_w.dumps(BASE).replace('"call"', '" Call"').replace("merton", "MERTON")
    (tmp_path / "c.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load(tmp_path / "c.toml") == load(BASE)


def test_a_percentage_warns_and_a_broken_feller_condition_does_not():
    assert "write 0.03" in rows(document(rate=3))[0].warnings[0]
    assert "write 0.04" in rows(document(v0=20))[0].warnings[0]
    assert not rows(document(sigma=1.5))[0].warnings


def test_a_method_key_goes_to_the_methods_that_have_it():
    raw = document(method=[{"engine": "cf"}, {"engine": "htfd"}, {"engine": "htfd"}])
    methods = load(raw, {"method.steps": 40, "method[2].steps": 80}).method
    assert [getattr(method, "steps", None) for method in methods] == [None, 40, 80]


def test_a_config_is_frozen():
    with pytest.raises(ValidationError):
        load(BASE).model.rate = 1


@pytest.mark.parametrize("path", sorted((ROOT / "configs").rglob("*.toml")), ids=lambda path: path.name)
def test_the_examples_load_and_round_trip(path):
    assert load(load(path).document()) == load(path)
