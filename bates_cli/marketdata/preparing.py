"""The one way from a file of quotes, sheet or chain, to what a fit uses."""

from dataclasses import replace
from typing import Any

from bates_cli import limits
from bates_cli.files import Source, read_bytes
from bates_cli.marketdata.quote_sheets import prepare_sheet
from bates_cli.marketdata.quotes import Quotes
from bates_cli.marketdata.raw_quotes import prepare_chain
from bates_cli.marketdata.reading import kind_of, read_chain
from bates_cli.marketdata.stated import Stated
from bates_cli.tables.sheet import Hints


def prepare(
    document: dict[str, Any], source: Source, hints: Hints, rates: Source | None, has_config: bool
) -> Quotes:
    """`document` is a raw config, which may lack the spot, the rate, the date and the contract.

    Neither the errors nor the notes name `source`.
    """
    stated = Stated.of(document, rates, hints)
    table = read_bytes(source, limits.TABLE_BYTES)
    kind, notes = kind_of(table, hints, stated.settings, has_config)
    if kind == "sheet":
        quotes = prepare_sheet(table, stated)
    else:
        quotes = prepare_chain(read_chain(table, hints, stated.settings, stated.valuation_date), stated)
    return replace(quotes, notes=notes + quotes.notes)
