"""A released name, kept at this path. It lives in `bates_cli.books.pricing`."""

from bates_cli.books.pricing import batch

__all__ = ["batch"]
