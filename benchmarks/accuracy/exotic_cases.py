"""Seeded barriers and digitals, with a strike of 100."""

import math
from collections.abc import Callable

from benchmarks.accuracy import exotic_truths, truths
from benchmarks.accuracy.draws import Case, Draws

_TIGHTER = 4  # these solves are dearer than a vanilla's
_LEAST_RHO = -0.95  # nearer to −1, a solve can take minutes and end at the limit on work
_KINDS = [f"{side}-{fate}" for side in ("up-and", "down-and", "double") for fate in ("in", "out", "out")]


def _contract(draws: Draws, config: dict, level: Callable[[int], float]) -> None:
    """Make the config's contract a barrier, a digital or both. `level(side)` draws a barrier on one side."""
    contract = config["contract"]
    if contract["style"] == "bermudan":
        draws.add_dates(config)
    payoff = draws.one_of("vanilla", "vanilla", "vanilla", "cash-or-nothing", "asset-or-nothing")
    contract |= {"payoff": payoff} | ({"cash": 10.0} if payoff == "cash-or-nothing" else {})
    if payoff == "vanilla" or draws.chance(0.7):
        kind, dates = draws.one_of(*_KINDS), draws.times(contract["maturity"], 5)
        levels = {"level": level(1 if kind.startswith("up") else -1)}
        contract["barrier"] = {
            "kind": kind,
            **({"lower": level(-1), "upper": level(1)} if kind.startswith("double") else levels),
            "rebate": draws.one_of(0.0, 0.0, draws.between(0.5, 8)),
            "monitoring": draws.one_of(*["continuous"] * 4, dates, draws.one_of(1, 4, 12), 12, 52),
        }
    if draws.chance(0.25):
        draws.add_dividends(config)
    if contract["style"] == "american" and payoff != "vanilla":  # or it would pay today
        contract["type"] = "call" if config["model"]["spot"] < 100 else "put"


def _style(draws: Draws) -> str:
    return draws.one_of("european", "european", "american", "bermudan")


def _fitted_level(draws: Draws, config: dict, side: int) -> float:
    """Mostly within two standard deviations. Some are next to the spot, and some on the strike."""
    spot, variance = config["model"]["spot"], config["model"]["variance"]
    if draws.chance(0.1) and side * (100 - spot) > 0:
        return 100.0
    std = math.sqrt((variance["v0"] + min(variance["theta"], 0.3) / 2) * config["contract"]["maturity"])
    distance = draws.log_between(1e-3, 0.1) if draws.chance(0.15) else draws.between(0.1, 2)
    return spot * math.exp(side * distance * min(std, 0.5))


def finer_or_exact(case: Case) -> truths.Truth:
    contract = case.config["contract"]
    plain = "barrier" not in contract and "dividends" not in case.config["model"]
    return (
        truths.carr_madan(case) if plain and contract["style"] == "european" else truths.finer(case, _TIGHTER)
    )


def fitted_exotic(draws: Draws) -> Case:
    config = draws.fitted(_style(draws))
    config["contract"]["maturity"] = min(config["contract"]["maturity"], 2.0)
    _contract(draws, config, lambda side: _fitted_level(draws, config, side))
    model, maturity = config["model"], config["contract"]["maturity"]
    model["variance"]["rho"] = max(model["variance"]["rho"], _LEAST_RHO)
    times = [maturity / 3, maturity / 1.5, maturity]
    if draws.chance(0.15):
        model["clock"] = {"times": times, "speeds": [draws.log_between(0.5, 2) for _ in times]}
    if draws.chance(0.15):
        model["curve"] = {"times": times, "zero_rates": [model.pop("rate"), 0.03, 0.04]}
    return Case(config, draws.one_of(1e-2, 3e-3, 1e-3), finer_or_exact, greeks=draws.chance(0.15))


def reflection(case: Case) -> truths.Truth:
    return truths.Truth((exotic_truths.by_reflection(case.config), 1e-7))


def fitted_reflection(draws: Draws) -> Case:
    config = draws.fitted("european")
    model, contract = config["model"], config["contract"]
    del model["jumps"]
    model["variance"]["rho"], model["dividend_yield"] = 0.0, model["rate"]
    side = -1 if contract["type"] == "call" else 1
    level = _fitted_level(draws, config, side)
    contract["barrier"] = {
        "kind": f"{'up' if side > 0 else 'down'}-and-{draws.one_of('in', 'out')}",
        "level": max(level, 100.0) if side > 0 else min(level, 100.0),
    }
    return Case(config, draws.one_of(1e-3, 1e-4), reflection)


def lattice(case: Case) -> truths.Truth:
    coarse, middle, fine = (exotic_truths.lattice(case.config, cells) for cells in (4, 8, 16))
    return truths.Truth(
        (fine + (fine - middle) / 3, max(abs(fine - middle), abs(middle - coarse) / 4) + 1e-6)
    )


def black_exotic(draws: Draws) -> Case:
    config = draws.black(_style(draws))
    model, contract = config["model"], config["contract"]
    variance = model["variance"]["v0"] = model["variance"]["theta"] = draws.log_between(0.1, 0.6) ** 2
    contract["maturity"] = min(contract["maturity"], 2.0)
    unit = exotic_truths.LEVEL_UNIT * math.sqrt(variance * contract["maturity"])
    place = draws.between(-15, 15)
    model["spot"] = 100 * math.exp(place * unit)

    def level(side: int) -> float:
        return 100 * math.exp(unit * (round(place) + side * round(draws.between(1, 15))))

    _contract(draws, config, level)
    return Case(config, 1e-3, lattice)
