"""Several results files as one run."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from bates_cli.errors import InputError
from bates_cli.files import display_name
from bates_cli.jobs import results_file
from bates_cli.jobs.results_file import Header, Saved
from bates_cli.jobs.store import RowStore
from bates_cli.result import Result

_MOST_NAMED = 20


@dataclass(frozen=True)
class Merged:
    header: Header
    rows: Sequence[Result]
    gaps: list[str]
    """What is missing, with the remedy."""
    warnings: list[str]


def merge(sources: Sequence[str], fingerprint: str | None = None) -> Merged:
    """A row that two files disagree on becomes a failed row. Every file must have `fingerprint`, if given."""
    files = {display_name(source): read_saved(source) for source in sources}
    headers = {name: saved.header for name, saved in files.items() if saved.header}
    if not headers:
        raise InputError(
            *(f"{name}: holds no results yet; run its command again with --resume" for name in files)
        )
    for name, other in headers.items():
        if fingerprint not in (None, other.fingerprint):
            raise InputError(f"{name}: comes from other inputs than --fingerprint names; leave it out")
    leader, header = next(iter(headers.items()))
    for name, other in headers.items():
        if (other.fingerprint, other.seed) != (header.fingerprint, header.seed):
            cause = "other inputs" if other.fingerprint != header.fingerprint else "another seed"
            raise InputError(f"{name}: comes from {cause} than {leader}; report them apart")

    counts = {name: len(saved.rows) for name, saved in files.items()}
    rows = _reconciled(files)
    warnings = [
        f"{name}: line {line} cannot be read"
        for name, saved in files.items()
        for line in saved.damaged[:_MOST_NAMED]
    ]
    if len(versions := sorted({each.version for each in headers.values()})) > 1:
        warnings.append(f"the files come from bates {' and '.join(versions)}, whose last digits may differ")
    gaps = list(_gaps(files, counts, header.rows - len(rows))) if len(rows) < header.rows else []
    return Merged(header, rows, gaps, warnings)


def _reconciled(files: dict[str, Saved]) -> Sequence[Result]:
    """The files' rows in order, each once. They are moved out of the files, so as not to be held twice."""
    kept = RowStore()
    sources: dict[int, str] = {}
    conflicts: dict[int, Result] = {}
    for name, saved in files.items():
        for place, row in chain(saved.rows.drain(), saved.repeats):
            if place not in kept:
                kept[place], sources[place] = row, name
            elif _figures(known := kept[place]) != _figures(row):
                conflicts[place] = known.withdrawn(
                    f"conflict on row {place}: {sources[place]} has price {known.price} and {name} has "
                    f"{row.price}, or they differ in another field; remove the wrong line"
                )
    for place, row in conflicts.items():
        kept[place] = row
    return kept.in_order()


def _figures(row: Result) -> Result:
    return replace(row, seconds=0.0, details={})


def read_saved(source: str) -> Saved:
    try:
        if source == "-":
            return results_file.read(sys.stdin.buffer)
        with open(source, "rb") as file:
            return results_file.read(file)
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}); check the path") from None
    except InputError as error:
        raise error.within(display_name(source)) from None


def _gaps(files: dict[str, Saved], counts: dict[str, int], missing: int) -> Iterator[str]:
    shards: dict[int, set[int]] = {}
    for name, saved in files.items():
        if not (header := saved.header):
            yield f"{name}: holds no results yet; run its command again with --resume"
            continue
        index, count = header.shard
        shards.setdefault(count, set()).add(index)
        if (found := counts[name]) < header.shard_rows:
            which = f"shard {index}/{count} " * (count > 1)
            yield (
                f"{name}: {which}has {found} of its {header.shard_rows} rows; "
                "run its command again with --resume"
            )
    for count, seen in shards.items():
        if absent := list(islice((f"{i}/{count}" for i in range(count) if i not in seen), _MOST_NAMED)):
            more = f" and {count - len(seen) - len(absent)} more" * (count - len(seen) > len(absent))
            yield f"missing shard {', '.join(absent)}{more}; run each, and add its file"
    yield f"{missing} rows are missing"
