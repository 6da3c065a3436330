"""Seeded cases with a strike of 100, in families that share a source of truth."""

import math

from benchmarks.accuracy import truths
from benchmarks.accuracy.draws import Case, Draws
from benchmarks.accuracy.exotic_cases import black_exotic, fitted_exotic, fitted_reflection


def _one_boundary(draws: Draws) -> dict:
    """QuantLib's fixed-point method takes no negative rate or yield where they give two boundaries."""
    config = draws.black("american")
    received = "rate" if config["contract"]["type"] == "put" else "dividend_yield"
    config["model"][received] = abs(config["model"][received])
    if not config["model"][received]:
        config["model"] |= {key: abs(config["model"][key]) for key in ("rate", "dividend_yield")}
    return config


def _near_the_boundary(draws: Draws, config: dict, boundary: float | None) -> None:
    if boundary and 10 < boundary < 1000:
        outwards = -1 if config["contract"]["type"] == "call" else 1
        distance = draws.one_of(1, 1, 1, -1) * draws.log_between(1e-4, 3e-2)
        config["model"]["spot"] = round(boundary * math.exp(outwards * distance), 4)


def black_american(draws: Draws) -> Case:
    config = _one_boundary(draws)
    if draws.chance(0.5):
        _near_the_boundary(draws, config, truths.fixed_point_boundary(config))
    return Case(config, draws.tolerance(), truths.fixed_point, greeks=draws.chance(0.6))


def black_two_boundaries(draws: Draws) -> Case:
    config = draws.black("american")
    received = draws.between(-0.03, -0.001)
    rates = received, received - draws.between(0.002, 0.04)
    keys = ("rate", "dividend_yield")[:: 1 if config["contract"]["type"] == "put" else -1]
    config["model"] |= dict(zip(keys, rates, strict=True))
    return Case(config, draws.tolerance(), truths.explicit_differences)


def black_american_dividends(draws: Draws) -> Case:
    config = draws.black("american")
    draws.add_dividends(config)
    return Case(config, draws.tolerance(), truths.explicit_differences)


def black_bermudan(draws: Draws) -> Case:
    config = draws.black("bermudan")
    draws.add_dates(config)
    if draws.chance(0.5):
        draws.add_dividends(config)
    return Case(config, draws.tolerance(), truths.quadrature, greeks=draws.chance(0.3))


def fitted_european(draws: Draws) -> Case:
    """Half go to the Americans' scheme, so that both schemes meet CF."""
    config = draws.fitted("european")
    return Case(
        config, draws.tolerance(), truths.carr_madan, draws.chance(0.4), by_differences=draws.chance(0.5)
    )


def fitted_american(draws: Draws) -> Case:
    config = draws.fitted("american")
    if draws.chance(0.25):
        draws.add_dividends(config)
    elif draws.chance(0.6):
        config["model"]["rate" if config["contract"]["type"] == "put" else "dividend_yield"] = draws.between(
            0.02, 0.08
        )
        _near_the_boundary(draws, config, truths.own_boundary(config))
    return Case(config, draws.one_of(1e-2, 3e-3, 1e-3), truths.finer, greeks=draws.chance(0.3))


def fitted_bermudan(draws: Draws) -> Case:
    config = draws.fitted("bermudan")
    draws.add_dates(config)
    if draws.chance(0.4):
        draws.add_dividends(config)
    return Case(config, draws.one_of(1e-2, 3e-3, 1e-3), truths.other_scheme)


FAMILIES = {
    black_american: 700,
    black_two_boundaries: 100,
    black_american_dividends: 200,
    black_bermudan: 400,
    fitted_european: 300,
    fitted_american: 250,
    fitted_bermudan: 100,
    black_exotic: 150,
    fitted_reflection: 50,
    fitted_exotic: 300,
}
"""How many cases each has."""


def case(family: str, number: int) -> Case:
    (draw,) = (each for each in FAMILIES if each.__name__ == family)
    return draw(Draws(family, number))
