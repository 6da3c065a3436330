"""The spectral engine's errors on seeded market-like cases. Usage: scripts/accuracy [CASES]"""

import json
import os
import sys
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does

import numpy as np

import bates_cli
from bates_cli import dispatch
from bates_cli.engines.spectral.control import converge
from bates_cli.engines.spectral.ladder import finest
from bates_cli.engines.spectral.limit import Limit
from bates_cli.engines.spectral.mesh import Domain, Mesh, Resolution
from bates_cli.runtime import Runtime, granted_cpus
from benchmarks.markets import market_like

TOLERANCES = (1e-2, 1e-3, 1e-4)
RECORD = Path("build/accuracy.jsonl")


def much_finer(config: bates_cli.Config) -> float:
    """A wider domain, and every grid finer by half again or more, than the tightest tolerance takes."""
    (solve,) = dispatch.plan(config)
    market, options, runtime = solve.engine.market, solve.options, Runtime(1)
    best, domain = (
        converge(market, options, np.array(TOLERANCES[-1:]), runtime),
        Domain.of(market, options, 1e-7),
    )
    spot, variance, rate, time = vars(best.resolution).values()
    resolution = Resolution(2.5 * spot * domain.width / best.domain.width, 1.7 * variance, rate, 1.5 * time)
    mesh = finest(market, Mesh.of(market, options, domain, resolution))
    return float(options.units[0] * Limit.of(market, options, mesh, runtime).at(options.moneyness)[0])


def case(number: int) -> dict:
    raw = market_like(number)
    methods = [*({"tolerance": tolerance} for tolerance in TOLERANCES), {"engine": "htfd"}]
    rows = bates_cli.price(bates_cli.load(raw | {"method": methods}), Runtime(1))
    found = [[row.price, row.error_estimate, row.seconds] for row in rows]
    return {"number": number, "finer": much_finer(bates_cli.load(raw)), "rows": found}


def report(cases: list[dict]) -> None:
    truth = np.array([each["finer"] for each in cases])
    prices, estimates, seconds = np.array([each["rows"] for each in cases], dtype=float).T
    print("| Tolerance | Within it | Worst error | Covered by the estimate | Median and longest time |")
    print("|---|---|---|---|---|")
    for i, tolerance in enumerate(TOLERANCES):
        errors = np.abs(prices[i] - truth)
        print(
            f"| {tolerance:g} | {np.sum(errors <= tolerance)} of {len(cases)} | {errors.max():.1e} | "
            f"{np.mean(errors <= estimates[i]):.1%} | {np.median(seconds[i]):.3f} s, "
            f"{seconds[i].max():.1f} s |"
        )
    gaps, allowed = np.abs(prices[-1] - prices[-2]), estimates[-1] + estimates[-2]
    print(f"\nExtrapolated HTFD agrees within both estimates in {np.mean(gaps <= allowed):.1%}.")
    for i in np.flatnonzero(~(gaps <= allowed)):
        print(f"Case {cases[i]['number']}: apart by {gaps[i]:.1e}, with {allowed[i]:.1e} allowed.")


if __name__ == "__main__":
    RECORD.parent.mkdir(exist_ok=True)
    done = []
    with Pool(granted_cpus()) as pool, RECORD.open("w") as record:
        for result in pool.imap(case, range(int(sys.argv[1]) if sys.argv[1:] else 500)):
            done.append(result)
            print(json.dumps(result), file=record, flush=True)
    report(done)
