from datetime import date, datetime

import openpyxl
import pytest

from bates_cli import InputError
from bates_cli.tables import sheet as tables
from bates_cli.tables.cells import Unreadable
from bates_cli.tables.sheet import Hints

COLUMNS = ("strike", "maturity", "implied_vol", "type")
EXPECTED = [(4400.5, date(2027, 3, 19), 0.2, "call"), (1250.0, date(2027, 4, 3), 0.315, "put")]
PLAIN = "strike,maturity,implied_vol,type\n4400.5,2027-03-19,0.2,call\n1250,2027-04-03,0.315,put\n"


@pytest.fixture
def read(tmp_path):
    def values(content, **hints):
        path = tmp_path / "sheet"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        sheet = tables.read(path, lambda key: key if key in COLUMNS else None, Hints(**hints))
        sheet.settle(COLUMNS[:3], ["maturity"])
        if problems := [row.problem for row in sheet.rows if row.problem]:
            raise InputError(*problems)
        return [
            (
                sheet.number(row, "strike"),
                sheet.time(row, "maturity"),
                sheet.number(row, "implied_vol", 5),
                sheet.word(row, "type"),
            )
            for row in sheet.rows
        ]

    return values


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        ("Marché – €\n\n" + PLAIN + "\n,,,\n").encode("cp1252"),
        "sep=;\n Strike ; EXPIRY;Implied Vol;C/P\n4.400,5;19.03.2027;20%;C\n1.250;03.04.2027;31,5 %;P\n",
        'strike,maturity,IV (%),type\n"4,400.50",3/19/2027,20,Call\n"1,250",4/3/27,31.5,PUT\n',
        "strike|maturity|vol|type\n4\u00a0400.5|19-Mar-27|2e-1|c\n$1'250|April 3, 2027|.315|p\n",
        "strike,maturity,implied_vol,type,\n4400.5,20270319,0.2,call,\n1250,2027/04/03 00:00:00,0.315,put,\n",
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == EXPECTED


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in (["Quotes"], [], ["Strike", "Maturity", "Implied vol (%)", "Type"], *rows):
        book.active.append(row)
    return book


def test_a_workbook(read):
    book = workbook([4400.5, datetime(2027, 3, 19), 0.2, "C"], ["1250", "3 Apr 2027", 31.5, "put"])
    book.active["C4"].number_format = "0%"
    book.create_sheet("Notes").append(["nothing here"])
    assert read(book) == EXPECTED


def test_a_merged_cell_fills_its_rows(read):
    book = workbook([100, 0.5, 20, "C"], [110, None, 20, "C"])
    book.active.merge_cells("B4:B5")
    assert [row[1] for row in read(book)] == [0.5, 0.5]


def test_doubtful_workbooks_are_refused(read):
    with pytest.raises(InputError, match="A4 is a formula with no saved value"):
        read(workbook(["=50*2", 0.5, 20, "C"]))
    book = workbook([100, 0.5, 20, "C"])
    book.copy_worksheet(book.active)
    with pytest.raises(InputError, match="--sheet"):
        read(book)
    assert read(book, sheet="Sheet") == [(100, 0.5, 0.2, "call")]


@pytest.mark.parametrize(
    ("row", "message", "hints", "expected"),
    [
        (
            "100;03/04/2027;20%;C",
            "2027-04-03 or 2027-03-04.*--dates",
            {"dates": "mdy"},
            (100, date(2027, 3, 4)),
        ),
        ("1.250;1;20%;C", "could be 1.250 or 1250.*--decimal", {"decimal": "comma"}, (1250, 1)),
        ("1,250;1;20%;C", "could be 1250 or 1.250.*--decimal", {"decimal": "comma"}, (1.25, 1)),
    ],
)
def test_what_is_ambiguous_says_how_to_settle_it(read, row, message, hints, expected):
    content = f"strike;maturity;implied_vol;type\n{row}\n"
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        read(content)
    assert read(content, **hints)[0][:2] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("0.2", "20"), "write 0.2 or 20%"),
        (PLAIN.replace("4400.5", "4,400.5"), "put quotes round"),
        (PLAIN.replace(",put", ""), "has 3 cells"),
        (PLAIN.replace("4400.5", "44,00.5".join('""')), "is not a number"),
        (PLAIN.replace("4400.5", "nan"), "is not a number"),
        (PLAIN.replace("4400.5", "1e999"), "not a finite number"),
        (PLAIN.replace("4400.5", "100%"), "is a percentage"),
        (PLAIN.replace("2027-03-19", "46465"), "not a date or a number of years"),
        (PLAIN.replace("2027-03-19", "2027-02-30"), "not a date"),
        (PLAIN.replace("2027-03-19", "19/03/2027").replace("2027-04-03", "04/30/2027"), "one order"),
        (PLAIN.replace("type", "Strike"), "both give strike"),
        ("1,2,3\n", "no header"),
        ("", "no header"),
        (b"PK\x03\x04 torn", "cannot be read as a workbook"),
    ],
)
def test_nothing_is_misread_in_silence(read, content, message):
    with pytest.raises((InputError, Unreadable), match=message):
        read(content)
