"""A released name, kept at this path. It lives in `bates_cli.marketdata.quotes`."""

from bates_cli.marketdata.quotes import Quote

__all__ = ["Quote"]
