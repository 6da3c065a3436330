"""Arguments and options that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer

from bates_cli import limits


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


Decimal = Annotated[
    DecimalMark | None,
    typer.Option(case_sensitive=False, help="The table's decimal mark, if it is in doubt."),
]
Dates = Annotated[
    DateOrder | None, typer.Option(case_sensitive=False, help="The order of its dates, if that is in doubt.")
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Its code page, such as cp1251.")]
Worksheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet to read.")]
ConfigFile = Annotated[str, typer.Argument(metavar="CONFIG", help="A TOML config, or - for standard input.")]
ConfigOrFolder = Annotated[
    str,
    typer.Argument(
        metavar="CONFIG",
        help="A TOML config, a folder with one named for each underlying, or - for standard input.",
    ),
]
Underlying = Annotated[
    str | None, typer.Option(metavar="NAME", help="Take the positions in this underlying alone.")
]
BookFile = Annotated[str, typer.Argument(metavar="BOOK", help="A CSV, TSV or xlsx table of positions.")]
OutputFormat = Annotated[
    Format, typer.Option("--format", case_sensitive=False, help="How to print the results.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in model.rate=0.02. Repeatable."),
]
Threads = Annotated[
    int | None,
    typer.Option(min=1, max=limits.THREADS, metavar="N", help="Threads to use. Default: the CPUs granted."),
]
Greeks = Annotated[bool, typer.Option("--greeks", help="Add delta, gamma, theta, vega and rho.")]
PlotFile = Annotated[
    str | None, typer.Option("--plot", metavar="FILE", help="Draw a .png, .svg or .pdf file.")
]
RatesFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="The US Treasury's par yields, or a table of zero rates.")
]

# For the commands whose work can be split, kept and resumed.
Processes = Annotated[
    int, typer.Option(min=1, max=limits.THREADS, metavar="N", help="Processes that share the threads.")
]
ResultsFile = Annotated[
    str | None, typer.Option(metavar="RESULTS.jsonl", help="Keep each result here as it is finished.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Do what is missing from the --out file.")]
Shard = Annotated[str | None, typer.Option(metavar="I/N", help="Do part I of N, from 0.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Check the inputs and print their fingerprint; price nothing.")
]
Fingerprint = Annotated[
    str | None, typer.Option(metavar="HEX", help="Refuse any inputs but those with this fingerprint.")
]
