"""The rows' warnings and errors, on standard error."""

from collections import Counter
from collections.abc import Sequence

from bates_cli.report.terminal import say
from bates_cli.result import Result

_MOST_MESSAGES = 20  # about a screenful


def report_problems(results: Sequence[Result], prefix: str = "") -> bool:
    """Each distinct warning and error once, on standard error. Returns whether any row has an error."""
    counts: Counter[tuple[str, str]] = Counter()
    earliest: dict[tuple[str, str], str] = {}
    for row in results:
        problems = [("warning", text) for text in row.warnings]
        if row.error:
            problems.append(("error", row.error))
        for problem in problems:
            counts[problem] += 1
            if problem not in earliest:
                earliest[problem] = row.name
    errors = [(kind, text) for kind, text in counts if kind == "error"]
    warnings = [(kind, text) for kind, text in counts if kind == "warning"]
    for kind, text in (errors + warnings)[:_MOST_MESSAGES]:
        count = counts[kind, text]
        more = f" and {count - 1} more" if count > 1 else ""
        say(kind, prefix + (text if count == len(results) else f"{earliest[kind, text]}{more}: {text}"))
    if len(counts) > _MOST_MESSAGES:
        say(
            "warning",
            f"{prefix}{len(counts) - _MOST_MESSAGES} more messages; --format json or csv gives each row's",
        )
    return bool(errors)
