"""Prices of barriers and digitals that share no code with the grids. The strike is 100."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

import bates_cli
from bates_cli.config.overrides import overridden

LEVEL_UNIT = 0.1
"""In standard deviations. A level at a whole multiple of this from the strike is a node."""


def _share(distance: np.ndarray, spacing: float) -> np.ndarray:
    """Of each node's cell, at which a distance is positive."""
    return np.clip(distance / spacing + 0.5, 0, 1)


def _dates(given: object, maturity: float) -> set[float]:
    if isinstance(given, int):
        return {maturity * i / given for i in range(1, given)} | {maturity}
    return set(given) if isinstance(given, list) else set()


def lattice(config: dict, cells_a_unit: int) -> float:
    """An explicit trinomial lattice, for a constant volatility. Its rows are the option and its barrier."""
    model, contract = config["model"], config["contract"]
    maturity, variance, rate = contract["maturity"], model["variance"]["v0"], model["rate"]
    carry, std = rate - model["dividend_yield"], math.sqrt(variance * maturity)
    barrier, payoff = contract.get("barrier", {}), contract.get("payoff", "vanilla")
    kind, rebate = barrier.get("kind", ""), barrier.get("rebate", 0.0)
    lower = barrier.get("lower", barrier.get("level") if kind.startswith("down") else 1e-99)
    upper = barrier.get("upper", barrier.get("level") if kind.startswith("up") else 1e99)
    dividends = {each["time"]: each["amount"] for each in model.get("dividends", ())}
    american, knocks_in = contract["style"] == "american", kind.endswith("in")
    continuous = barrier.get("monitoring", "continuous") == "continuous"
    monitored = _dates(barrier.get("monitoring"), maturity)
    exercisable = _dates(contract.get("exercise_dates"), maturity)
    exercisable |= {maturity} if exercisable else set()
    sign, spacing = 1 if contract["type"] == "call" else -1, LEVEL_UNIT * std / cells_a_unit

    reach = 6 * std + abs(carry) * maturity + std**2 + sum(dividends.values()) / model["spot"]
    today = math.log(model["spot"] / 100)
    x = spacing * np.arange(math.floor((today - reach) / spacing), math.ceil((today + reach) / spacing) + 1)
    alive = (x > math.log(lower / 100) + spacing / 2) & (x < math.log(upper / 100) - spacing / 2)
    in_the_money = sign * x > -spacing / 2

    def paid(at: np.ndarray) -> np.ndarray:
        spots = 100 * np.exp(at)
        if payoff == "vanilla":
            return np.maximum(sign * (spots - 100), 0)
        return spots if payoff == "asset-or-nothing" else np.full(at.size, contract.get("cash", 1.0))

    def exercise(values: np.ndarray, at: np.ndarray, share: np.ndarray | None = None) -> None:
        rows = values[:1] if knocks_in else values
        if payoff == "vanilla":
            np.maximum(rows, paid(at), out=rows)
        else:
            taken = paid(at) if american else np.maximum(rows, paid(at))
            rows += (_share(sign * at, spacing) if share is None else share) * (taken - rows)

    def monitor(values: np.ndarray, survives: np.ndarray) -> None:
        values[1] = survives * values[1] + (1 - survives) * (values[0] if knocks_in else rebate)

    def at_every_moment(values: np.ndarray) -> None:
        if american:
            exercise(values, x, in_the_money)
        if continuous:
            monitor(values, alive)
            if american and payoff == "vanilla" and not knocks_in:  # an instant before the hit
                edge = np.convolve(alive, [1, 1, 1], "same") > 0
                values[1, edge] = np.maximum(values[1], paid(x))[edge]

    values = np.tile(paid(x) * (1 if payoff == "vanilla" else _share(sign * x, spacing)), (2, 1))
    if knocks_in:
        values[1] = rebate
    later = maturity
    for time in sorted({0.0, maturity, *dividends, *monitored, *exercisable}, reverse=True):
        steps = math.ceil((later - time) * variance / spacing**2 / 0.8)
        h = (later - time) / max(steps, 1)
        spread = variance * h / spacing**2 + ((carry - variance / 2) * h / spacing) ** 2
        up = (math.expm1(carry * h) - spread * math.expm1(-spacing)) / (2 * math.sinh(spacing))
        down, middle, up = math.exp(-rate * h) * np.array([spread - up, 1 - spread, up])
        for _ in range(steps):
            values[:, 1:-1] = down * values[:, :-2] + middle * values[:, 1:-1] + up * values[:, 2:]
            at_every_moment(values)
        if later := time:
            at = np.log(np.maximum(np.exp(x) - dividends.get(time, 0) / 100, 1e-9))
            values = np.array([np.interp(at, x, row) for row in values])
            may_exercise = american or time in exercisable
            if may_exercise and time < maturity and not (american and payoff != "vanilla"):
                exercise(values, at)
            if time in monitored or (continuous and time in dividends):
                inside = np.minimum(at - math.log(lower / 100), math.log(upper / 100) - at)
                monitor(values, _share(inside, spacing))
            if may_exercise and (american or time in dividends):
                exercise(values, x, in_the_money if american else None)
            if continuous:
                at_every_moment(values)
    smooth = np.ones(x.size, dtype=bool)
    if continuous:
        smooth &= np.convolve(alive, [1, 1, 1], "same") > 0
    if american and payoff != "vanilla" and not knocks_in:
        smooth &= sign * x < spacing / 2
    return float(CubicSpline(x[smooth], values[1, smooth])(today))


def by_reflection(config: dict) -> float:
    """A continuous down barrier's call with H ≤ K, or an up barrier's put with H ≥ K, from CF's Europeans.

    With ρ = 0, r = q and no jumps, the in is K/H of the other type struck at H²/K (Carr, Ellis and Gupta).
    """
    contract = config["contract"]
    level, other = contract["barrier"]["level"], "put" if contract["type"] == "call" else "call"

    def european(kind: str, strike: float) -> float:
        changes = {"contract.barrier": None, "contract.type": kind, "contract.strike": strike}
        return bates_cli.price(bates_cli.load(overridden(config, changes)))[0].price

    knocked_in = 100 / level * european(other, level**2 / 100)
    return (
        knocked_in
        if contract["barrier"]["kind"].endswith("in")
        else european(contract["type"], 100) - knocked_in
    )
