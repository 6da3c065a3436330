"""The paper's price, timing and ratio tables, and the two schemes of its stability section."""

import csv
import sys
from collections.abc import Iterable, Iterator
from math import hypot
from pathlib import Path
from typing import NamedTuple

import bates_cli

HERE = Path(__file__).parent
CONFIGS = HERE.parent / "configs" / "paper"
SPOTS = (80, 90, 100, 110, 120)
EXPERIMENTS = [
    prefix + style for prefix in ("", "long_", "hull_white_") for style in ("european", "american")
]
PRINTED_RATIOS = {
    200: (1.919250, 1.961063, 1.894156, 2.299666, 2.109026),
    400: (2.172836, 2.209762, 2.556021, 1.673541, 1.996332),
    800: (1.544849, 1.851932, 1.463712, 2.935697, 2.106880),
}
FINE_DY = 0.0025  # the summary reports grids this fine apart from the coarser ones
QUICK_VALUES = 2  # how many of each swept list --quick runs
# The solve whose time stands beside the paper's.
TIMED_RHO = -0.5
TIMED_SPOT = 100


class Case(NamedTuple):
    """One entry of an experiment's table."""

    rho: float | None
    spot: float
    method: str
    size: float | None
    """Δy, or the number of paths."""


class Printed(NamedTuple):
    """A price as the paper prints it."""

    experiment: str
    case: Case
    price: float
    interval: float | None


def markdown(title: str, header: str, lines: Iterable[Iterable[object]]) -> str:
    rows = [header.split(","), ["---"] * len(header.split(",")), *lines]
    return f"## {title}\n\n" + "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows) + "\n"


def read(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def number(text: str) -> float | None:
    return float(text) if text else None


def printed_prices() -> Iterator[Printed]:
    for row in read(HERE.parent / "tests" / "data" / "paper_htfd.csv"):
        name = f"{row['experiment']}_{row['style']}".removeprefix("bates_")
        rho = None if row["experiment"] == "long" else float(row["rho_rate"] or row["rho"])
        for method, column in (("HTFDa", "steps_50"), ("HTFDb", "steps_100")):
            case = Case(rho, float(row["spot"]), method, float(row["dy"]))
            yield Printed(name, case, float(row[column]), None)
    for row in read(HERE / "printed_prices.csv"):
        case = Case(number(row["rho"]), float(row["spot"]), row["method"], number(row["size"]))
        yield Printed(row["experiment"], case, number(row["price"]), number(row["interval"]))


def run(name: str, kept: int | None = None) -> list:
    """A config's rows, with the first `kept` values of each swept list."""
    print(f"Running {name}...", file=sys.stderr, flush=True)
    config = bates_cli.load(CONFIGS / f"{name}.toml")
    if not config.sweep:
        return bates_cli.price(config)
    return bates_cli.sweep(
        config.model_copy(update={"sweep": {k: v[:kept] for k, v in config.sweep.items()}})
    )


def our_prices(name: str, quick: bool) -> dict:
    rows = run(name, QUICK_VALUES if quick else None)
    if not quick and (CONFIGS / f"{name}_benchmark.toml").exists():
        rows += run(f"{name}_benchmark")
    found = {}
    for row in rows:
        cell = getattr(row, "cell", {})
        rho = next((value for key, value in cell.items() if key.endswith("rho")), None)
        found[Case(rho, row.spot, row.label, cell.get("dy", cell.get("paths")))] = row
    return found


def price_tables(name: str, ours: dict) -> tuple[str, list[str]]:
    """An experiment's table, and its line of the summary."""
    lines = []
    gaps = {"fine": [], "coarse": [], "benchmark": []}
    agreements = []
    finest = min(case.size for case in ours if case.method == "HTFDb")
    for printed in printed_prices():
        case = printed.case
        # PSOR and MOL are other people's methods: they stand beside our finest HTFD.
        our_case = case._replace(method="HTFDb", size=finest) if case.method in ("PSOR", "MOL") else case
        if printed.experiment != name or our_case not in ours:
            continue
        row = ours[our_case]
        gap = abs(row.price - printed.price)
        half_width = None if row.ci_high is None else row.ci_high - row.price
        lines.append(price_line(printed, row.price, half_width))
        if case.method.startswith("HTFD"):
            gaps["fine" if case.size <= FINE_DY else "coarse"].append(gap)
        elif case.size:
            agreements.append(gap <= hypot(printed.interval, half_width))
        else:
            gaps["benchmark"].append(gap)
    largest = [f"{max(values):.1e}" if values else "not run" for values in gaps.values()]
    table = markdown(name, "ρ,S0,Method,Δy or paths,Paper,Ours,Difference", lines)
    return table, [name, *largest, f"{agreements.count(True)} of {len(agreements)}"]


def price_line(printed: Printed, price: float, half_width: float | None) -> list[object]:
    case = printed.case
    return [
        "" if case.rho is None else case.rho,
        f"{case.spot:g}",
        case.method,
        f"{case.size:g}" if case.size else "",
        f"{printed.price:g} ± {printed.interval:g}" if half_width else f"{printed.price:g}",
        f"{price:.4f} ± {half_width:.2f}" if half_width else f"{price:.4f}",
        f"{price - printed.price:+.4f}",
    ]


def timing_lines(name: str, ours: dict) -> Iterator[list[str]]:
    for row in read(HERE / "printed_seconds.csv"):
        case = Case(TIMED_RHO, TIMED_SPOT, row["method"], number(row["size"]))
        if row["experiment"] == name and case in ours:
            seconds = ours[case].seconds * len(SPOTS)
            difference = seconds - float(row["seconds"])
            yield [name, case.method, row["size"], row["seconds"], f"{seconds:.3f}", f"{difference:+.3f}"]


def ratio_table() -> str:
    ours = {(row.cell["steps"], row.spot): row.ratio for row in run("ratio")}
    lines = (
        [
            steps,
            *(
                f"{ours[steps, s]:.2f} ({p:.2f}, {ours[steps, s] - p:+.2f})"
                for s, p in zip(SPOTS, printed, strict=True)
            ),
        ]
        for steps, printed in PRINTED_RATIOS.items()
    )
    return markdown(
        "Ratios: ours (the paper's, difference)", "N," + ",".join(f"S0 = {s}" for s in SPOTS), lines
    )


def stability_tables() -> str:
    plain = bates_cli.price(bates_cli.load(CONFIGS / "threshold.toml"))[0].price
    truncated = ([row.cell["discount_threshold"], f"{row.price - plain:.1e}"] for row in run("threshold"))
    rows = run("bond_transform")
    pairs = zip(rows[: len(rows) // 2], rows[len(rows) // 2 :], strict=True)
    bond = (
        [a.cell["steps"], f"{a.price:.5f}", f"{b.price:.5f}", f"{b.price - a.price:+.1e}"] for a, b in pairs
    )
    return markdown("The truncated scheme", "L,Less the plain scheme", truncated) + markdown(
        "The bond transform", "N,Plain,Bond,Difference", bond
    )


def write(folder: Path, quick: bool) -> str:
    """Write the long tables, and return the summary."""
    summary, timings = [], []
    for name in EXPERIMENTS:
        ours = our_prices(name, quick)
        table, line = price_tables(name, ours)
        (folder / f"{name}.md").write_text(table, encoding="utf-8")
        summary.append(line)
        timings += timing_lines(name, ours)
    header = "Experiment,Method,Δy or paths,Paper (one spot),Ours (five spots),Difference"
    (folder / "seconds.md").write_text(
        markdown("Seconds, on different machines", header, timings), encoding="utf-8"
    )
    header = "Experiment,HTFD at Δy ≤ 0.0025,HTFD coarser,Benchmark column,Simulations that agree"
    return (
        markdown("Largest differences from the paper", header, summary) + ratio_table() + stability_tables()
    )
