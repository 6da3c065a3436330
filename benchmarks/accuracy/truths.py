"""Prices to check against. All but `finer` and `other_scheme` share no code with the engine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numba
import numpy as np
import QuantLib as ql
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve
from scipy.special import ndtr

import bates_cli
from bates_cli.config.overrides import overridden
from bates_cli.contracts.options import OptionSet
from bates_cli.engines.spectral.choosing import scheme_for
from bates_cli.engines.spectral.control import converge
from bates_cli.engines.spectral.differences.scheme import Differences
from bates_cli.engines.spectral.fourier.scheme import Fourier
from bates_cli.engines.spectral.mesh import Mesh
from bates_cli.models.market import Market
from bates_cli.runtime import Runtime

_TIGHTER = 8  # than the case's tolerance, for a truth from the engine's own schemes
_FIXED_POINT = ql.QdFpAmericanEngine.highPrecisionScheme()
_ROUGH_FIXED_POINT = ql.QdFpLegendreTanhSinhScheme(31, 10, 24, 1e-11)


@dataclass(frozen=True)
class Truth:
    """Each value has its uncertainty beside it."""

    price: tuple[float, float]
    greeks: dict[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Black:
    sign: int
    spot: float
    rate: float
    dividend_yield: float
    volatility: float
    maturity: float

    @classmethod
    def of(cls, config: dict) -> "_Black":
        model, contract = config["model"], config["contract"]
        sign, volatility = 1 if contract["type"] == "call" else -1, math.sqrt(model["variance"]["v0"])
        return cls(
            sign, model["spot"], model["rate"], model["dividend_yield"], volatility, contract["maturity"]
        )

    @property
    def std(self) -> float:
        return self.volatility * math.sqrt(self.maturity)

    @property
    def drift(self) -> float:
        return self.rate - self.dividend_yield - self.volatility**2 / 2

    def payoff(self, spots):
        return np.maximum(self.sign * (spots - 100), 0)

    def grid(self, spacing: float, dividends: dict[float, float]) -> np.ndarray:
        """Of ln(S/K), with the strike on a node."""
        reach = 6.5 * self.std + abs(self.drift) * self.maturity
        low = math.log(max(self.spot * math.exp(-reach) - sum(dividends.values()), 1e-4) / 100) - 10 * spacing
        high = math.log(self.spot / 100) + reach + self.std**2
        return spacing * np.arange(math.floor(low / spacing), math.ceil(high / spacing) + 1)

    def before_dividend(self, x: np.ndarray, values: np.ndarray, amount: float) -> np.ndarray:
        left = np.maximum(100 * np.exp(x) - amount, 1e-9)
        return np.interp(left, 100 * np.exp(x), values) + (self.sign < 0) * np.maximum(
            100 * np.exp(x[0]) - left, 0
        )


def _fixed_point(config: dict, scheme: ql.QdFpIterationScheme) -> float:
    """QuantLib counts whole days, so the option runs a year with its rates and variance scaled to match."""
    black, today = _Black.of(config), ql.Settings.instance().evaluationDate
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate * black.maturity, ql.Actual360()))
        for rate in (black.dividend_yield, black.rate)
    )
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), black.std, ql.Actual360())
    )
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(black.spot)), *curves, surface)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(black.sign, 100), ql.AmericanExercise(today, today + 360))
    option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
    return option.NPV()


def fixed_point_boundary(config: dict) -> float | None:
    black = _Black.of(config)

    def exercised(depth: float) -> bool:
        spot = 100 * math.exp(black.sign * depth)
        return (
            _fixed_point(overridden(config, {"model.spot": spot}), _ROUGH_FIXED_POINT) - black.payoff(spot)
            < 1e-7
        )

    held, deep = 0.0, 2.3
    if not exercised(deep):
        return None
    for _ in range(15):
        middle = (held + deep) / 2
        held, deep = (held, middle) if exercised(middle) else (middle, deep)
    return 100 * math.exp(black.sign * deep)


def _surely_exercised(black: _Black) -> bool:
    """Whether the spot is past the perpetual American's boundary. There QuantLib is off by up to 2e-4."""
    root = black.drift**2 + 2 * black.rate * black.volatility**2
    power = (black.sign * math.sqrt(max(root, 0)) - black.drift) / black.volatility**2
    exists = root > 0 and (power > 1 if black.sign > 0 else power < 0)
    return exists and black.sign * (black.spot - 100 * power / (power - 1)) > 0


def fixed_point(case) -> Truth:
    """Andersen, Lake and Offengenden's method, in QuantLib's `QdFpAmericanEngine`, at two resolutions."""

    def price(config: dict, scheme: ql.QdFpIterationScheme) -> float:
        black = _Black.of(config)
        return float(black.payoff(black.spot)) if _surely_exercised(black) else _fixed_point(config, scheme)

    fine, rough = (partial(price, scheme=scheme) for scheme in (_FIXED_POINT, _ROUGH_FIXED_POINT))
    greeks = {}
    if case.greeks:
        others = _by_bumps(rough, case.config, 0, 1e-3)
        for name, (value, uncertainty) in _by_bumps(fine, case.config, 2e-8, 1e-3).items():
            greeks[name] = value, uncertainty + abs(value - others[name][0])
    value = fine(case.config)
    return Truth((value, 3e-6 + abs(value - rough(case.config))), greeks)


def _by_bumps(price: Callable[[dict], float], config: dict, noise: float, share: float) -> dict:
    """Central differences with two steps. Their gap, with the prices' noise, is the uncertainty."""
    black, centre = _Black.of(config), price(config)
    received = black.dividend_yield if black.sign > 0 else black.rate
    steps = {
        "delta": ("model.spot", black.spot, share * black.spot * min(black.std, 0.3)),
        "rho": ("model.rate", black.rate, min(share * black.std / black.maturity, 0.03 * abs(received))),
        "v0": ("model.variance.v0", black.volatility**2, share * black.volatility**2),
    }
    if config["contract"]["style"] == "american":
        steps["theta"] = ("contract.maturity", black.maturity, -share * black.maturity)
    found = {}
    for name, (key, value, step) in steps.items():
        if not step:
            continue
        far_down, down, up, far_up = (
            price(overridden(config, {key: value + k * step})) for k in (-2, -1, 1, 2)
        )
        sign = -1 if name == "theta" else 1
        slope, wide = sign * (up - down) / (2 * step), sign * (far_up - far_down) / (4 * step)
        found[name] = slope, abs(wide - slope) + noise / abs(step)
        if name == "delta":
            bend, wide = (
                (up - 2 * centre + down) / step**2,
                (far_up - 2 * centre + far_down) / (2 * step) ** 2,
            )
            found["gamma"] = bend, 4 * abs(wide - bend) + noise / 10 / step**2
    return found


def _dividends(config: dict) -> dict[float, float]:
    found: dict[float, float] = {}
    for each in config["model"].get("dividends", ()):
        found[each["time"]] = found.get(each["time"], 0) + each["amount"]
    return found


@numba.njit(cache=True)
def _explicit_steps(values, floor, down, middle, up, steps):
    spare = values.copy()
    for _ in range(steps):
        for i in range(1, values.size - 1):
            spare[i] = max(down * values[i - 1] + middle * values[i] + up * values[i + 1], floor[i])
        values, spare = spare, values
    return values


def _explicit(config: dict, cells_a_std: int) -> float:
    black, dividends = _Black.of(config), _dividends(config)
    spacing = black.std / cells_a_std
    x = black.grid(spacing, dividends)
    floor = black.payoff(100 * np.exp(x))
    values, later = floor.copy(), black.maturity
    for time in sorted({0.0, *dividends}, reverse=True):
        if time < later:
            steps = math.ceil((later - time) * (black.volatility / spacing) ** 2 / 0.8)
            h = (later - time) / steps
            lean = math.expm1(black.drift * h) / spacing
            spread = (black.volatility / spacing) ** 2 * h + lean**2
            # The weights keep the forward exact.
            up = (math.expm1((black.rate - black.dividend_yield) * h) - spread * math.expm1(-spacing)) / (
                2 * math.sinh(spacing)
            )
            weights = math.exp(-black.rate * h) * np.array([spread - up, 1 - spread, up])
            values = _explicit_steps(values, floor, *weights, steps)
        if time:
            values = np.maximum(black.before_dividend(x, values, dividends[time]), floor)
        later = time
    return max(float(CubicSpline(x, values)(math.log(black.spot / 100))), float(black.payoff(black.spot)))


def explicit_differences(case) -> Truth:
    """A trinomial lattice on an even grid, at three spacings."""
    coarse, middle, fine = (_explicit(case.config, cells) for cells in (60, 120, 240))
    return Truth((fine + (fine - middle) / 3, max(abs(fine - middle), abs(middle - coarse) / 4) / 2 + 1e-7))


def _quadrature(config: dict, spacing: float) -> float:
    black, dividends, dates = _Black.of(config), _dividends(config), config["contract"]["exercise_dates"]
    if isinstance(dates, int):
        dates = [black.maturity * i / dates for i in range(1, dates)]
    x = black.grid(spacing, dividends)
    spots = 100 * np.exp(x)
    units = spots + 100  # the values over this are bounded, so the FFT keeps their digits
    values, later = black.payoff(spots), black.maturity
    for time in sorted({0.0, *dates, *dividends, black.maturity}, reverse=True):
        if h := later - time:
            # The normal's exact weights on a piecewise linear function.
            std, mean = black.volatility * math.sqrt(h), black.drift * h
            half = math.ceil((7.5 * std + abs(mean) + std**2) / spacing) + 1
            offsets = spacing * np.arange(-half - 1, half + 2)
            z = -np.abs(offsets - mean) / std
            ramps = std * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
            weights = np.diff(ramps, 2) / spacing + np.maximum(1 - np.abs(offsets[1:-1] - mean) / spacing, 0)
            padded = np.pad(values / units, half, mode="edge")
            cash, share = (
                fftconvolve(padded, w[::-1], "valid") for w in (weights, weights * np.exp(offsets[1:-1]))
            )
            values = math.exp(-black.rate * h) * (100 * cash + spots * share)
        exercisable = time in dates or time == black.maturity
        if exercisable:
            values = np.maximum(values, black.payoff(spots))
        if time in dividends:
            values = black.before_dividend(x, values, dividends[time])
            values = np.maximum(values, black.payoff(spots)) if exercisable else values
        later = time
    return float(CubicSpline(x, values)(math.log(black.spot / 100)))


def quadrature(case) -> Truth:
    """Backward convolution with the normal density, at two spacings."""
    spacing = min(_Black.of(case.config).std, 0.5) / 1000

    def price(config: dict) -> tuple[float, float]:
        coarse, fine = _quadrature(config, 2 * spacing), _quadrature(config, spacing)
        return fine + (fine - coarse) / 3, abs(fine - coarse) / 30 + 1e-6

    greeks = _by_bumps(lambda config: price(config)[0], case.config, 3e-7, 1e-2) if case.greeks else {}
    return Truth(price(case.config), greeks)


def _row(config: dict, method: dict, greeks: bool) -> bates_cli.Result:
    return bates_cli.price(bates_cli.load(config | {"method": method}), Runtime(1), greeks)[0]


def carr_madan(case) -> Truth:
    row = _row(overridden(case.config, {"contract.style": "european"}), {"engine": "cf"}, case.greeks)
    greeks = {name: (value, 1e-4 * abs(value) + 1e-7) for name, value in (row.greeks or {}).items()}
    return Truth((row.price, row.error_estimate + 1e-8), greeks)


def finer(case, tighter: float = _TIGHTER) -> Truth:
    """The engine itself, at a tighter tolerance: nothing else prices these."""
    row = _row(case.config, {"engine": "spectral", "tolerance": case.tolerance / tighter}, case.greeks)
    greeks = {name: (value, row.greeks_error_estimate[name]) for name, value in (row.greeks or {}).items()}
    return Truth((row.price, row.error_estimate), greeks)


def _problem(config: dict) -> tuple[Market, OptionSet]:
    loaded = bates_cli.load(config)
    market, spots = Market.from_config(loaded.model), np.array(loaded.model.spot)
    options = OptionSet.from_config(loaded, loaded.contract.maturity[0], spots, np.array([100.0]))
    return market, options.reduced(market)


def other_scheme(case) -> Truth:
    """Whichever of the engine's two schemes it does not take for the case, at a tighter tolerance."""
    market, options = _problem(case.config)
    taken = scheme_for(market, options, case.tolerance / float(options.units[0]))
    with np.errstate(all="ignore"):
        found = converge(
            Fourier if taken is Differences else Differences,
            market,
            options,
            np.array([case.tolerance / _TIGHTER]),
            Runtime(1),
        )
    return Truth((float(found.prices[0]), float(found.error[0])))


def own_boundary(config: dict) -> float | None:
    """Roughly where the engine exercises today."""
    market, options = _problem(config)
    solution = Differences(market, options, 1e-5).solve(
        Mesh(spot=240, variance=30, rate=0, time=80), Runtime(1).progress
    )
    region = solution.exercise_region(options)
    return region and round(100 * math.exp(solution.nodes[region[options.payoff.sign < 0]]), 1)
