"""The base case, the reference rows, and closed forms that owe nothing to the code under test."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gammaln, ndtr

import bates_cli
from bates_cli.config.overrides import overridden
from bates_cli.runtime import Runtime

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
SHARED = ROOT.parent / "shared"
REAL_CHAINS = SHARED / "chains"
PUBLISHED = SHARED / "reference" / "published.jsonl"
PUBLISHED_BARRIERS = SHARED / "reference" / "barriers_published.jsonl"

BASE = {
    "model": {
        "spot": 100.0,
        "rate": 0.03,
        "dividend_yield": 0.05,
        "variance": {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "sigma": 0.4, "rho": -0.5},
        "jumps": {"law": "merton", "intensity": 5.0, "gamma": 0.0, "log_std": 0.1},
    },
    "contract": {"type": "call", "style": "european", "strike": 100.0, "maturity": 0.5},
}
HULL_WHITE = {"kappa": 1.0, "sigma": 0.2, "rho": -0.5}
KOU = {"law": "kou", "intensity": 2.0, "p_up": 0.3, "eta_up": 12.0, "eta_down": 8.0}
CURVE = {"times": [0.1, 0.33, 1.0], "zero_rates": [0.01, 0.06, 0.04]}


def document(**changes):
    """The base case with changes, each named by its key's last part or by its table."""
    homes = {key: f"model.variance.{key}" for key in BASE["model"]["variance"]}
    homes |= {key: f"model.jumps.{key}" for key in ("intensity", "gamma", "log_std")}
    terms = (*BASE["contract"], "exercise_dates", "payoff", "cash", "barrier")
    homes |= {key: f"contract.{key}" for key in terms} | {"method": "method"}
    return overridden(BASE, {homes.get(key, f"model.{key}"): value for key, value in changes.items()})


def rows(raw=BASE, threads=1, **method):
    return bates_cli.price(bates_cli.load(raw | ({"method": method} if method else {})), Runtime(threads))


def prices(raw=BASE, **method):
    return np.array([row.price for row in rows(raw, **method)])


def references(wanted=lambda case: True, slow=lambda case: False, published=False):
    paths = [DATA / "computed.jsonl", *([PUBLISHED] if published and PUBLISHED.exists() else [])]
    return _parameters(paths, wanted, slow)


def barrier_references(wanted=lambda case: True, slow=lambda case: False):
    """Barriers and digitals: the computed rows, and the published ones where their file is present."""
    paths = [DATA / "barriers_computed.jsonl", *([PUBLISHED_BARRIERS] if PUBLISHED_BARRIERS.exists() else [])]
    return _parameters(paths, wanted, slow)


def _parameters(paths, wanted, slow):
    cases = [json.loads(line) for path in paths for line in path.read_text().splitlines()]
    return [
        pytest.param(case, id=case["id"], marks=[pytest.mark.slow] if slow(case) else [])
        for case in cases
        if wanted(case)
    ]


def black_call(forward, strike, variance, discount):
    d1 = (np.log(forward / strike) + variance / 2) / np.sqrt(variance)
    return discount * (forward * ndtr(d1) - strike * ndtr(d1 - np.sqrt(variance)))


def merton_call(forward, strike, variance, discount, jumps, gamma, log_std):
    """Merton's series, where `jumps` is their expected number."""
    n = np.arange(2000)
    weights = np.exp(n * np.log(jumps) - jumps - gammaln(n + 1))
    forwards = forward * np.exp(n * gamma - jumps * np.expm1(gamma))
    return weights @ black_call(forwards, strike, variance + n * log_std**2, discount)


def black_american(kind, spot, rate, dividend, volatility, days):
    """Strike 100 and Act/360, by QuantLib's fixed-point method, which is good to about 1e-7."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (dividend, rate))
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), volatility, ql.Actual360())
    )
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, surface)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, 100)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
    option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return option.NPV()
