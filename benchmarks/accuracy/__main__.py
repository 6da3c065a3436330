"""Usage: scripts/accuracy [SHARE [FAMILY...]]. SHARE is the part of each family to run, from 0 to 1.

Each case's record goes to build/accuracy.jsonl. Truths are kept in build/truths, until it is deleted.
The exit code is 1 if a price is outside its tolerance with no error.
"""

import hashlib
import json
import os
import sys
from contextlib import nullcontext
from multiprocessing import Pool
from pathlib import Path
from unittest.mock import patch

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does

import numpy as np

import bates_cli
from bates_cli.engines import spectral
from bates_cli.engines.spectral.differences.scheme import Differences
from bates_cli.runtime import Runtime, granted_cpus
from benchmarks.accuracy.cases import FAMILIES, Case, case

RECORD, TRUTHS = Path("build/accuracy.jsonl"), Path("build/truths")


def truth_of(drawn: Case) -> dict:
    key = json.dumps([drawn.config, drawn.tolerance, drawn.greeks, drawn.truth.__name__])
    path = TRUTHS / hashlib.sha256(key.encode()).hexdigest()[:20]
    if not path.exists():
        path.write_text(json.dumps(vars(drawn.truth(drawn))))
    return json.loads(path.read_text())


def miss(value: float | None, truth: tuple[float, float]) -> float:
    """The least error that the truth's own uncertainty allows."""
    return float("inf") if value is None else max(abs(value - truth[0]) - truth[1], 0.0)


def run(name: tuple[str, int]) -> dict:
    drawn = case(*name)
    config = bates_cli.load(drawn.config | {"method": {"engine": "spectral", "tolerance": drawn.tolerance}})
    with (
        patch.object(spectral, "scheme_for", return_value=Differences)
        if drawn.by_differences
        else nullcontext()
    ):
        (row,) = bates_cli.price(config, Runtime(1), drawn.greeks)
    truth = truth_of(drawn)
    greeks = {
        greek: {"error": miss(row.greeks[greek], value), "estimate": row.greeks_error_estimate[greek]}
        for greek, value in (truth["greeks"].items() if row.greeks else ())
    }
    return {
        "family": name[0],
        "number": name[1],
        "tolerance": drawn.tolerance,
        "error": miss(row.price, truth["price"]),
        "uncertainty": truth["price"][1],
        "estimate": row.error_estimate or 0.0,
        "failed": bool(row.error),
        "warned": bool(row.warnings),
        "greeks": greeks,
        "seconds": row.seconds,
        "details": row.details,
    }


def silent_miss(record: dict) -> bool:
    return not record["failed"] and record["error"] > record["tolerance"]


def line(title: str, records: list[dict]) -> str:
    worst = max((each["error"] / each["tolerance"] for each in records if not each["failed"]), default=0)
    greeks = [greek["error"] <= greek["estimate"] for each in records for greek in each["greeks"].values()]
    seconds = [each["seconds"] for each in records]
    cells = [
        title,
        str(len(records)),
        str(sum(map(silent_miss, records))),
        f"{worst:.2f}",
        f"{np.mean([each['error'] <= each['estimate'] for each in records]):.1%}",
        str(sum(each["failed"] for each in records)),
        f"{np.mean(greeks):.1%} of {len(greeks)}" if greeks else "",
        f"{1e3 * np.median(seconds):.0f} ms, {max(seconds):.1f} s",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    share, chosen = float(sys.argv[1]) if sys.argv[1:] else 1.0, sys.argv[2:]
    counts = {family.__name__: round(share * count) for family, count in FAMILIES.items()}
    names = [(family, number) for family in chosen or counts for number in range(counts[family])]
    TRUTHS.mkdir(parents=True, exist_ok=True)
    records = []
    with Pool(granted_cpus()) as pool, RECORD.open("w") as file:
        for record in pool.imap_unordered(run, names):
            records.append(record)
            print(json.dumps(record), file=file, flush=True)
    print("| Family | Cases | Silent misses | Worst / tolerance | Covered | Exit 1 | Greeks covered | Time |")
    print("|---|---|---|---|---|---|---|---|")
    for family in chosen or counts:
        print(line(family, [each for each in records if each["family"] == family]))
    print(line("All", records))
    sys.exit(any(map(silent_miss, records)))


if __name__ == "__main__":
    main()
