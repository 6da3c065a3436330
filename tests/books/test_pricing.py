import csv
import io
import json
import math
from datetime import date

import pytest

import bates_cli
from bates_cli import limits
from bates_cli.books import pricing
from bates_cli.books.totals import totals
from bates_cli.runtime import Runtime
from bates_cli.tables.sheet import Hints
from tests.cases import BASE, ROOT, document, prices
from tests.cli.running import bates


@pytest.fixture
def book(tmp_path):
    def write(text):
        (tmp_path / "book.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / "book.csv"

    return write


def priced(path, raw=BASE, **options):
    return bates_cli.batch(bates_cli.load(raw), path, Runtime(1), **options)


def test_columns_override_the_config_and_empty_cells_do_not(book):
    raw = document(valuation_date=date(2027, 1, 15))
    text = "id,type,style,strike,maturity,spot,quantity,model.variance.v0,model.rate,desk\n"
    text += "a,P,,90,2028-01-15,,2,,,x\nb,,american,,,110,-3,0.09,1%,y\nc,put,,95,1,,0,,,z\n"
    rows = priced(book(text), raw)
    alone = [
        document(type="put", strike=90.0, maturity=1.0),
        document(style="american", spot=110.0, v0=0.09, rate=0.01),
        document(type="put", strike=95.0, maturity=1.0),
    ]
    assert [row.price for row in rows] == pytest.approx([prices(each)[0] for each in alone], abs=1e-10)
    assert [(row.id, row.value, row.record()["desk"]) for row in rows] == [
        ("a", 2 * rows[0].price, "x"),
        ("b", -3 * rows[1].price, "y"),
        ("c", 0, "z"),
    ]


def test_positions_share_a_solve_unless_a_dividend_or_distance_parts_them(book):
    path = book("id,strike,spot\na,90,100\nb,110,95\nc,90,105\nd,1e6,100\n")
    for raw, groups in (
        (BASE, [[0, 1, 2], [3]]),
        (document(dividends=[{"time": 0.1, "amount": 1.0}]), [[0, 2], [1], [3]]),
    ):
        assert [
            task.places for task in pricing.job(bates_cli.load(raw), path, False, Hints()).tasks
        ] == groups


def test_a_bermudan_config_serves_the_other_styles(book):
    rows = priced(
        book("id,style\na,E\nb,B\nc,A\n"),
        document(style="bermudan", exercise_dates=4, method={"tolerance": 1e-3}),
    )
    assert rows[0].price < rows[1].price < rows[2].price


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("x,call,abc,1,1,", 'strike = "abc" is not a number'),
        ("x,call,-5,1,1,", "strike = -5 should be a positive amount"),
        ("x,cal,100,1,1,", "should be call or put"),
        ("x,call,100,-1,1,", "contract.maturity"),
        ("x,call,100,2028-01-01,1,", "needs model.valuation_date"),
        ("x,call,100,1,,", "quantity is empty"),
        ("x,call,100,1,1,7", "model.variance.rho = 7"),
        ("x,call,1,000.5,1,1,", "has 7 cells"),
        (",call,100,1,1,", "id is empty"),
        ("x,,,,,", "an id and nothing else"),
    ],
)
def test_a_bad_row_fails_alone(book, line, cause):
    rows = priced(
        book(f"id,type,strike,maturity,quantity,model.variance.rho\na,put,100,1,2,\n{line}\nb,put,90,1,1,\n")
    )
    assert [row.price is None for row in rows] == [False, True, False]
    assert rows[1].error.startswith("line 3: ")
    assert cause in rows[1].error
    assert totals(rows, True, False) == {
        "total": math.fsum([rows[0].value, rows[2].value]),
        "partial": True,
    }


@pytest.mark.parametrize(
    ("text", "raw", "message"),
    [
        ("id,strike\na,1\nb,2\na,3\n", BASE, 'line 4: id "a" is a duplicate of line 2'),
        ("id,strke\na,1\n", BASE, "looks like strike"),
        ("id,strike,quantitiy\na,1,1\n", BASE, "looks like quantity"),
        ("id,Strike (EUR)\na,1\n", BASE, "looks like strike"),
        ("id,model.variance.kapa\na,1\n", BASE, "looks like model.variance.kappa"),
        ("id,rate\na,0.01\n", BASE, "looks like model.rate"),
        ("id,model.zzz\na,1\n", BASE, "not a key"),
        ("strike\n1\n", BASE, "no id column"),
        ("id,strike\n", BASE, "no positions"),
        ("id,type\na,C\n", document(strike=[90.0, 100.0]), "add a strike column"),
        ("id,type\na,C\n", document(method=[{}, {}]), "keep one"),
        ("id,type\na,C\n", document(style="american", method={"engine": "cf"}), "cannot price"),
    ],
)
def test_a_bad_book_is_refused(book, text, raw, message):
    with pytest.raises(bates_cli.InputError, match=message):
        priced(book(text), raw)


def test_a_book_past_the_limit_is_refused(book, monkeypatch):
    monkeypatch.setattr(limits, "POSITIONS", 2)
    with pytest.raises(bates_cli.InputError, match="limit of 2"):
        priced(book("id\na\nb\nc\n"))


def test_everyday_columns_are_carried_and_a_total_row_is_no_position(book):
    extras = [
        "desk",
        "trader",
        "book",
        "date",
        "currency",
        "notes",
        "price",
        "delta",
        "gamma",
        "ticker",
        "account",
        "underlying",
    ]
    (row,) = priced(book(f"id,strike,quantity,{','.join(extras)}\na,100,2{',t' * 12}\nTotal,,2{',' * 12}\n"))
    assert list(row.extra) == extras
    assert (row.record()["price"], row.record()["book_price"]) == (row.price, "t")


def test_a_full_total_row_fails_and_an_empty_strike_is_noted(book):
    path = book("id,strike,quantity\na,100,2\nb,,3\nTotal,100,5\n")
    assert "looks like a total" in priced(path)[2].error
    assert "strike is empty on line 3" in pricing.job(bates_cli.load(BASE), path, False, Hints()).notes[0]


def test_ids_stay_text(book):
    ids = ["=1+1", "[bold]x", 'say "hi", twice', "two\nlines", "007", "\x1b[31m"]
    text = io.StringIO()
    csv.writer(text).writerows([("id", "strike", "=note"), *((name, 100, "@x") for name in ids)])
    path = book(text.getvalue())
    assert [
        row["id"] for row in json.loads(bates("batch", "-", path, "--format", "json").stdout)["results"]
    ] == ids
    rows = list(csv.DictReader(io.StringIO(bates("batch", "-", path, "--format", "csv").stdout)))
    assert [row["id"] for row in rows] == ["'=1+1", *ids[1:]]
    assert rows[0]["'=note"] == "'@x"
    table = bates("batch", "-", path).stdout
    assert all(name in table for name in ("=1+1", "[bold]x", "two\\nlines", "\\x1b[31m"))


def test_the_example_with_greeks_and_a_partial_total(book):
    config, example = ROOT / "configs" / "book.toml", (ROOT / "configs" / "book.csv").read_text()
    path = book(example + "bad,call,american,oops,1,1,,\n")
    done = bates("batch", config, path, "--greeks", "--format", "json")
    content = json.loads(done.stdout)
    assert (done.returncode, content["partial"]) == (1, True)
    assert content["total"] == pytest.approx(sum(row["value"] for row in content["results"][:-1]))
    assert content["total_greeks"]["delta"] == pytest.approx(
        sum(row["greeks"]["delta"] * row["quantity"] for row in content["results"][:-1])
    )
    assert "partial: 5 of 6" in bates("batch", config, path).stdout
