"""Released names, kept at this path. They live in `bates_cli.result`."""

from bates_cli.result import BatchRow, SweepRow

__all__ = ["BatchRow", "SweepRow"]
