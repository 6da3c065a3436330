"""The fit to the DAX quotes, against QuantLib's Levenberg-Marquardt from the same start."""

import csv
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import QuantLib as ql

import bates_cli
from benchmarks.measure import Row, side_by_side
from benchmarks.quantlib import TODAY

DAX = Path(__file__).parents[2] / "shared" / "reference" / "dax_2002-07-05.csv"
START = {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "sigma": 0.4, "rho": -0.5}
JUMPS = {"intensity": 5.0, "log_mean": -0.005, "log_std": 0.1}


def quotes() -> list[dict[str, str]]:
    return list(csv.DictReader(DAX.read_text().splitlines()))


def ours(jumps: bool, **calibration: int) -> "bates_cli.Fit":
    model = {"spot": float(quotes()[0]["spot"]), "rate": 0.0, "variance": START} | (
        {"jumps": JUMPS} if jumps else {}
    )
    contract = {"type": "put", "style": "european", "strike": 4400.0, "maturity": 1.0}
    config = bates_cli.load({"model": model, "contract": contract, "calibration": calibration})
    lines = (
        ",".join(q[key] for key in ("strike", "maturity_ql", "rate_ql", "implied_vol")) for q in quotes()
    )
    with TemporaryDirectory() as folder:
        sheet = Path(folder) / "dax.csv"
        sheet.write_text("\n".join(("strike,maturity,rate,implied_vol", *lines)))
        return bates_cli.calibrate(config, sheet)


def theirs(jumps: bool) -> tuple[float, float]:
    """Seconds, and the squared errors in volatility points. The settings follow QuantLib's tests."""
    ql.Settings.instance().evaluationDate = TODAY
    rows, days = quotes(), ql.Actual365Fixed()
    pillars = {0: float(rows[0]["rate_ql"])} | {int(q["days_ql"]): float(q["rate_ql"]) for q in rows}
    rates = ql.YieldTermStructureHandle(
        ql.ZeroCurve([TODAY + d for d in pillars], list(pillars.values()), days)
    )
    yields, spot = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, days)), float(rows[0]["spot"])
    heston = rates, yields, ql.QuoteHandle(ql.SimpleQuote(spot)), *START.values()
    model = (
        ql.BatesModel(ql.BatesProcess(*heston, *JUMPS.values()))
        if jumps
        else ql.HestonModel(ql.HestonProcess(*heston))
    )
    engine = (ql.BatesEngine if jumps else ql.AnalyticHestonEngine)(model, 64)
    helpers = []
    for q in rows:
        volatility, term = (
            ql.QuoteHandle(ql.SimpleQuote(float(q["implied_vol"]))),
            ql.Period(int(q["days_ql"]), ql.Days),
        )
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(
            ql.HestonModelHelper(
                term, ql.NullCalendar(), spot, float(q["strike"]), volatility, rates, yields, error
            )
        )
        helpers[-1].setPricingEngine(engine)
    start = perf_counter()
    model.calibrate(
        helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8)
    )
    return perf_counter() - start, sum((100 * helper.calibrationError()) ** 2 for helper in helpers)


def rows() -> Iterator[Row]:
    if not DAX.exists():
        yield "DAX calibration", f"skipped: {DAX.name} is not there"
        return
    runs = (
        ("Heston, one start", False, {"starts": 1}),
        ("Heston, all starts", False, {}),
        ("Bates, all starts", True, {}),
    )
    for name, jumps, settings in runs:
        fit = partial(ours, jumps, **settings)
        slow, fast, ratio = side_by_side(
            lambda jumps=jumps: theirs(jumps)[0], lambda fit=fit: fit().seconds, 5
        )
        errors = f"{fit().sse_vol_points:.1f} against {theirs(jumps)[1]:.1f}"
        yield (
            f"DAX, {name}, against QuantLib",
            f"{ratio:.1f}× ({fast:.2f} s against {slow:.2f} s; errors {errors})",
        )
