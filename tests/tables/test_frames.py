"""Tables that are given in Python. A small stand-in plays pandas, which is used too if it is installed."""

import csv
import io
import itertools
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from enum import Enum
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import bates_cli
from bates_cli import InputError
from bates_cli.tables.frames import Frame
from bates_cli.tables.sheet import Hints
from bates_cli.tables.values import cell_of
from tests.cases import REAL_CHAINS, document

CONFIG = bates_cli.load(document(valuation_date=date(2027, 1, 15)))
BOOK = [
    {"id": 7.0, "strike": 100 / 3, "maturity": date(2027, 4, 3), "quantity": np.int64(2), "desk": "flow"},
    {"id": 8, "type": "put", "strike": Decimal("101.250"), "quantity": -1.25, "model.rate": float("nan")},
]


class NAType:
    def __bool__(self):
        raise TypeError("boolean value of NA is ambiguous")


class NaTType(datetime):
    pass


class Type(Enum):
    CALL = "call"


class Pandas:
    itertuples = None

    def __init__(self, columns, index=((None, ()),)):
        self.items_ = columns
        names, levels = zip(*index, strict=True)
        self.index = SimpleNamespace(names=names, get_level_values=levels.__getitem__)

    def items(self):
        return iter(self.items_)

    def __eq__(self, other):
        raise ValueError("the truth value of a DataFrame is ambiguous")


class Polars:
    def get_columns(self):
        return [SimpleNamespace(name="strike", to_list=lambda: [90, None])]


class Arrow:
    column_names = ("strike",)
    columns = (SimpleNamespace(to_pylist=lambda: [90, None]),)
    to_pylist = None


class Other:
    def to_dict(self, orient):
        return [{"strike": 90}, {}]


def valued(book, **arguments):
    return [(row.id, row.value, row.error, row.extra) for row in bates_cli.batch(CONFIG, book, **arguments)]


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        *((each, None) for each in (None, np.nan, np.float32("nan"), NAType(), NaTType(1, 1, 1), " ")),
        *((each, None) for each in (np.datetime64("NaT"), np.timedelta64("NaT"), Decimal("NaN"))),
        (np.ma.masked, None),
        (np.float32(0.5), 0.5),
        (np.array(3), 3.0),
        (2**63 + 1, "9223372036854775809"),
        (np.True_, "True"),
        (np.str_("put"), "put"),
        (b"put", "put"),
        (Type.CALL, "call"),
        (np.datetime64("2027-04-03", "ns"), date(2027, 4, 3)),
        (datetime(2027, 4, 3, tzinfo=UTC), date(2027, 4, 3)),
        (np.datetime64("2027-04-03T16:00"), datetime(2027, 4, 3, 16)),
        (np.timedelta64(30, "D"), "30 days"),
        (np.array([0.1, 1 / 3]), "[0.1, 0.3333333333333333]"),
        (np.array(["2027-04-03"], "datetime64[ns]"), "[2027-04-03]"),
        ([{"time": date(2027, 4, 3), "amount": 1}], '[{"time" = 2027-04-03, "amount" = 1}]'),
    ],
)
def test_a_value_as_a_cell(value, cell):
    assert cell_of(value) == cell
    assert type(cell_of(value)) is type(cell)


def test_times_in_one_zone_are_as_far_apart_as_their_instants():
    zone = ZoneInfo("America/New_York")
    before, after = (cell_of(datetime(2027, 3, day, 16, tzinfo=zone)) for day in (13, 14))
    assert after - before == timedelta(hours=23)
    assert after.tzinfo == timezone(timedelta(hours=-4))


def test_dicts_have_the_value_of_their_file_whatever_the_hints(tmp_path):
    file = tmp_path / "book.csv"
    file.write_text(
        f"id,type,strike,maturity,quantity,desk\n7,,{100 / 3},2027-04-03,2,flow\n8,put,101.25,,-1.25,\n"
    )
    assert valued(BOOK) == valued(file)
    assert valued(iter(BOOK), hints=Hints(decimal="comma", dates="mdy")) == valued(file)
    assert [(row.line, row.strike) for row in bates_cli.batch(CONFIG, BOOK)] == [(0, 100 / 3), (1, 101.25)]


@pytest.mark.parametrize(
    "source",
    [
        {"strike": np.array([90, np.nan])},
        Pandas([("strike", [90, NAType()])]),
        Pandas([], index=[("strike", [90, None])]),
        Pandas([("strike", [90, None])], index=[("strike", [90, np.nan])]),
        Polars(),
        Arrow(),
        Other(),
        np.array([(90,), (np.nan,)], dtype=[("strike", float)]),
    ],
)
def test_every_form_gives_the_same_cells(source):
    assert Frame.of(source, 2) == Frame(["strike"], [(90.0,), (None,)])


def test_titles():
    frame = Pandas([(name, [1]) for name in (0, "Unnamed: 0", ("call", "bid"), ("strike", ""), "bid", "bid")])
    assert Frame.of(frame, 1).titles == ["0", "", "call bid", "strike", "bid", "bid"]


def test_lists_and_nested_dicts_reach_the_config():
    dates = [date(2027, 3, 1), 0.25]
    position = {"id": "a", "style": "bermudan", "contract.exercise_dates": dates, "model": {"rate": 0.01}}
    changes = {"contract.style": "bermudan", "contract.exercise_dates": dates, "model.rate": 0.01}
    (row,) = bates_cli.batch(CONFIG, [position])
    (alone,) = bates_cli.price(bates_cli.load(CONFIG.document(), changes))
    assert (row.price, row.extra) == (alone.price, {})


@pytest.mark.parametrize(
    ("column", "value"), [("quantity", True), ("strike", np.inf), ("maturity", np.timedelta64(30, "D"))]
)
def test_a_value_of_the_wrong_sort_fails_its_row(column, value):
    _, row = bates_cli.batch(CONFIG, [BOOK[0], BOOK[1] | {column: value}])
    assert row.price is None
    assert row.error.startswith(f"line 1: {column} = ")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ([], "is empty"),
        ({"id": []}, "is empty"),
        (None, "is of type NoneType; give the path of a file, a list of dicts"),
        ([("a", 100)], "line 0 is of type tuple"),
        (BOOK[0], '"id" is of type float; give each column as a list'),
        ({"id": {"a", "b"}}, '"id" is of type set'),
        ({"id": ["a", "b"], "strike": [100]}, "columns of 1 and of 2 values"),
        ([{0: "a", 1: 100}], "rename them"),
        (list(csv.DictReader(io.StringIO("id,strike\na,1,000"))), "line 0 has cells under no title"),
        (Pandas([("id", ["a"]), ("strike", [1])], index=[("strike", [2])]), "both give strike"),
    ],
)
def test_what_is_no_table_is_refused(source, words):
    with pytest.raises(InputError, match=rf"^the table \(lines count from 0\): .*{words}"):
        bates_cli.batch(CONFIG, source)


def test_endless_rows_are_refused():
    with pytest.raises(InputError, match="more rows than the limit of 5"):
        Frame.of(itertools.repeat({"strike": 1}), 5)


def test_a_table_is_no_config():
    with pytest.raises(InputError, match="is of type list; give the path of a file"):
        bates_cli.load(BOOK)


@pytest.mark.parametrize(
    ("name", "model", "dated"),
    [
        ("yfinance_aapl_2025-03-04.csv", {"spot": 238, "valuation_date": "2025-03-04"}, "expirationDate"),
        ("yfinance_spy.csv", {"valuation_date": "2026-01-09"}, "maturity"),
    ],
)
def test_pandas_gives_the_quotes_of_a_real_file(name, model, dated):
    pandas = pytest.importorskip("pandas")
    if not (path := REAL_CHAINS / name).exists():
        pytest.skip("the real chains are absent")
    frame = pandas.read_csv(path, parse_dates=[dated, "lastTradeDate"]).convert_dtypes()
    config = {"model": model | {"rate": 0.04}}
    found = bates_cli.quotes(config, frame.set_index(["strike", dated]))
    assert found.sheet() == bates_cli.quotes(config, path).sheet()
