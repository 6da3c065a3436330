"""Barriers and digitals in books. The tasks show what would be priced, so these tests price little."""

import pytest

import bates_cli
from bates_cli.books import pricing
from bates_cli.tables.sheet import Hints
from tests.cases import BASE, document

OUT = {"kind": "down-and-out", "level": 85.0, "rebate": 1.0, "monitoring": 4}
COLUMNS = "id,strike,contract.payoff,contract.cash," + ",".join(
    f"contract.barrier.{key}" for key in ("kind", "level", "lower", "upper", "monitoring")
)


@pytest.fixture
def job(tmp_path):
    def make(*lines, raw=BASE):
        (tmp_path / "book.csv").write_text("\n".join(lines))
        return pricing.job(bates_cli.load(raw), tmp_path / "book.csv", False, Hints())

    return make


def terms(job):
    """Of a book with one position: its payoff, cash and barrier, or why it fails."""
    (task,) = job.tasks
    if task.work is None:
        return task.known_failures()[0].error
    contract = task.work.config.document()["contract"]
    return tuple(contract.get(key) for key in ("payoff", "cash", "barrier"))


@pytest.mark.parametrize(
    ("cells", "payoff", "cash", "barrier"),
    [
        (",,,,,,", "cash-or-nothing", 10, OUT),
        ("Vanilla,,None,,,,", "vanilla", None, None),
        ("asset-or-nothing,,down-and-in,,,,", "asset-or-nothing", None, OUT | {"kind": "down-and-in"}),
        (
            ",5,up-and-in,120,,,52.0",
            "cash-or-nothing",
            5,
            OUT | {"kind": "up-and-in", "level": 120, "monitoring": 52},
        ),
        (",,,,,,Continuous", "cash-or-nothing", 10, OUT | {"monitoring": "continuous"}),
        (
            ',,double-out,,80,120,"[0.1, 0.5]"',
            "cash-or-nothing",
            10,
            {"kind": "double-out", "lower": 80, "upper": 120, "rebate": 1, "monitoring": [0.1, 0.5]},
        ),
    ],
)
def test_a_row_keeps_those_of_the_configs_terms_that_fit_its_own(job, cells, payoff, cash, barrier):
    raw = document(payoff="cash-or-nothing", cash=10.0, barrier=OUT)
    assert terms(job(COLUMNS, f"a,100,{cells}", raw=raw)) == (payoff, cash, barrier)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (",,up-and-out,,,,", "contract.barrier.level: missing"),
        (",,none,90,,,", 'contract.barrier.level does not fit contract.barrier.kind = "none"'),
        (",,,85%,,,", "is a percentage"),
        (",,,,,,0.25", "times or dates in brackets"),
        (",,,,,,daily", "times or dates in brackets"),
        ("vanilla,5,,,,,", "is what a cash-or-nothing pays"),
    ],
)
def test_a_row_with_terms_that_do_not_fit_fails(job, cells, message):
    assert message in terms(job(COLUMNS, f"a,100,{cells}", raw=document(barrier=OUT)))


def test_an_empty_kind_is_plain_unless_the_config_has_a_barrier(job):
    plain = job("id,contract.barrier.kind", "a,")
    assert (terms(plain), plain.notes) == ((None, None, None), [])
    (note,) = job(COLUMNS, "a,100,,,,,,,", raw=document(barrier=OUT)).notes
    assert note.endswith('so the config\'s is used; for a plain option, write "none"')


@pytest.mark.parametrize(("engine", "tasks"), [("auto", 2), ("amc", 1)])
def test_a_grid_serves_one_strike_of_a_barrier(job, engine, tasks):
    raw = document(barrier=OUT, method={"engine": engine})
    assert (
        len(job("id,spot,strike,maturity", "a,100,95,1", "b,101,95,1", "c,100,105,1", raw=raw).tasks) == tasks
    )


def test_columns_named_like_the_new_keys_are_carried_as_they_were(job):
    names = ["payoff", "cash", "barrier", "level", "kind", "rebate", "lower", "upper", "monitoring"]
    names += ["barrier.level", "contract payoff"]
    (task,) = job(",".join(["id", "strike", *names]), "a,100" + ",x" * len(names)).tasks
    (row,) = task.finish(bates_cli.price(task.work.config, pairs=task.work.pairs))
    assert list(row.record().items())[-len(names) - 1 :] == [("value", row.price), *((n, "x") for n in names)]


@pytest.mark.parametrize(
    ("header", "cell", "exotic", "key"),
    [
        ("barrier", "Down and Out", False, "contract.barrier.kind"),
        ("product", "cash-or-nothing", False, "contract.payoff"),
        ("barrier", "85", False, "contract.barrier.level"),
        ("Barrier Level", "85", False, "contract.barrier.level"),
        ("level", "85", True, "contract.barrier.level"),
        ("cash", "5", True, "contract.cash"),
        ("level", "2", False, None),
        ("payoff", "12.5", False, None),
        ("barrier", "none", False, None),
    ],
)
def test_a_carried_column_that_looks_like_a_term_gets_a_note(job, header, cell, exotic, key):
    notes = job(f"id,strike,{header}", f"a,100,{cell}", raw=document(barrier=OUT) if exotic else BASE).notes
    assert [note.split("name it ")[1] for note in notes] == ([key] if key else [])


def test_a_misspelt_dotted_column_is_refused(job):
    with pytest.raises(bates_cli.InputError, match=r"looks like contract\.barrier\.level"):
        job("id,contract.barrier.levle", "a,85")
