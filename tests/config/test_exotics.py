"""The keys of barriers and digitals."""

import tomllib
from datetime import date

import pytest
import tomli_w

from bates_cli import InputError, load, registry
from tests.cases import HULL_WHITE, document

OUT = {"kind": "down-and-out", "level": 85.0}
DATED = document(valuation_date=date(2027, 1, 15), maturity=2.0, barrier=OUT)
MONITORING = "contract.barrier.monitoring"
FORMS = 'should be "continuous", a count such as 52, or times or dates in brackets'


def problems(raw, overrides=None):
    with pytest.raises(InputError) as raised:
        load(raw, overrides)
    return raised.value.problems


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"contract.barrier": {"kind": "double-in", "lower": 120, "upper": 80}}, "swap them"),
        ({"contract.barrier": {"kind": "double-in", "lower": 80, "upper": 80}}, "move them apart"),
        ({"contract.barrier": {"kind": "double-in", "lower": 80}}, "upper: missing"),
        ({"contract.barrier": {"level": 80}}, "kind: missing"),
        ({"contract.barrier": 85}, "should be a table, [contract.barrier], with a kind"),
        ({"contract.barrier.upper": 120}, 'does not fit kind = "down-and-out", which takes level'),
        ({"contract.barrier.kind": "down"}, "'down-and-out'"),
        ({"contract.barrier.level": 0}, "contract.barrier.level = 0: should be greater"),
        ({"contract.barrier.rebate": -1}, "contract.barrier.rebate = -1: should be greater"),
        ({MONITORING: [0.5, 2.5]}, "2.5 is after the maturity, 2.0; remove it"),
        ({MONITORING: [date(2030, 1, 1)]}, "2030-01-01 is after the maturity"),
        ({MONITORING: [date(2027, 1, 15)]}, "is not after model.valuation_date"),
        ({MONITORING: [0.0, 1.0]}, "monitoring[0] = 0.0: should be greater"),
        ({MONITORING: [1.0, 0.5]}, "out of order"),
        ({MONITORING: [1.0], "contract.maturity": [0.5, 2.0]}, "has no date up to the maturity 0.5"),
        ({MONITORING: []}, "should not be empty"),
        ({MONITORING: 0}, "should be greater"),
        *(({MONITORING: value}, FORMS) for value in (0.25, 1.0, date(2028, 1, 15), "daily", True, None)),
        ({"contract.cash": 5}, 'set payoff = "cash-or-nothing"'),
        ({"contract.payoff": "digital"}, "'cash-or-nothing'"),
        ({"barrier": OUT}, "as contract.barrier"),
        ({"rebate": 1}, "as contract.barrier.rebate"),
        ({"contract.rebate": 1}, "as contract.barrier.rebate"),
        ({"contract.barrier.payoff": "vanilla"}, "as contract.payoff"),
        ({"contract.barrier.type": "up-and-in"}, "did you mean kind?"),
    ],
)
def test_a_mistake_is_named_once_with_its_remedy(overrides, message):
    (problem,) = problems(DATED, overrides)
    assert message in problem


def test_a_new_kind_needs_its_own_levels():
    assert len(problems(DATED, {"contract.barrier.kind": "double-out"})) == 3
    moved = load(
        DATED, {"contract.barrier.kind": " Up-And-In", "contract.barrier.level": 120}
    ).contract.barrier
    assert (moved.kind, moved.level) == ("up-and-in", 120)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("monitoring", ["continuous", 1, [1.0], [date(2027, 6, 1)], [0.1, date(2028, 1, 15)]])
def test_a_config_survives_being_written(monitoring):
    config = load(DATED, {MONITORING: monitoring, "contract.payoff": "cash-or-nothing"})
    written = tomllib.loads(tomli_w.dumps(config.document()))
    assert written["contract"]["barrier"] == OUT | {"rebate": 0, "monitoring": monitoring}
    assert load(written) == config


def test_a_plain_contract_is_written_without_the_new_keys():
    assert list(load(document()).document()["contract"]) == ["type", "style", "strike", "maturity"]


def test_the_least_tolerance_of_a_cash_or_nothing_goes_by_its_cash():
    load(document(payoff="cash-or-nothing", strike=1e9, method={"tolerance": 1e-8}))
    (problem,) = problems(
        document(payoff="cash-or-nothing", cash=1e6, strike=1e-6, method={"tolerance": 1e-8})
    )
    assert "below the floor of 0.001 (1e-09 × contract.cash)" in problem


def test_a_refusal_names_what_is_lacking_and_not_each_combination_of_it():
    raw = document(style="american", barrier=OUT, hull_white=HULL_WHITE, method={"engine": "cf"})
    lacking = [text.split("cannot price ")[1].split(";")[0] for text in registry.refusals(load(raw))]
    assert lacking == ['style = "american"', "a barrier (contract.barrier)"]
