"""The grids of one solve: log-spot, variance, rate factor and time."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.models.market import Market
from bates_cli.models.tails import reach
from bates_cli.numerics.arrays import Floats, decay_integral

_RATE_STRETCH = 4.0  # the rate factor's nodes are about this much closer at 0 than at the ends
_CROWDED = 0.18  # the share of the variance's range, on each side of its usual level, where nodes are closest


def _root(variance: float, scale: float) -> float:
    return math.asinh(math.sqrt(variance / scale))


@dataclass(frozen=True)
class VarianceAxis:
    """The coordinate in which the variance's nodes are even.

    It stretches asinh √(v/scale), which goes as √v below `scale` and as ln v above, round `centre`.
    """

    scale: float
    centre: float = 0.0
    width: float = 1.0

    @classmethod
    def of(cls, scale: float, usual: float, ends: tuple[float, float]) -> "VarianceAxis":
        low, high = (_root(end, scale) for end in ends)
        return cls(scale, _root(usual, scale), _CROWDED * (high - low))

    def place(self, variance: float) -> float:
        return math.asinh((_root(variance, self.scale) - self.centre) / self.width)

    def variances(self, places: Floats) -> Floats:
        return self.scale * np.sinh(self.centre + self.width * np.sinh(places)) ** 2


@dataclass(frozen=True)
class Domain:
    """Where the grids end: ln(S/K), the variance, and the rate factor's distance from 0."""

    low: float
    high: float
    variance: tuple[float, float] | None
    """None where the variance has no noise, and so needs no grid."""
    scale: float
    """The mean variance to maturity."""
    factor: float

    @property
    def width(self) -> float:
        return self.high - self.low

    @classmethod
    def of(cls, market: Market, options: OptionSet, mass: float) -> "Domain":
        """A domain that is left with a probability of about `mass`."""
        heston, maturity, depth = market.heston, options.maturity, -math.log(mass)
        below, above = reach(market, maturity, mass, options.dividend_share)
        scale = max(float(heston.integrated_mean(maturity)) / maturity, 1e-12)
        variance = None
        if heston.stochastic and (heston.v0 or heston.kappa * heston.theta):
            # Per unit of spot, a call sees V revert more slowly when ρ > 0. √V's tails are nearly normal.
            speed = max(heston.kappa - options.payoff.tilt * heston.rho * heston.sigma, -5 / maturity)
            span = decay_integral(speed, maturity * np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1]))
            centre = np.sqrt(
                np.maximum(heston.v0 + (heston.kappa * heston.theta - speed * heston.v0) * span, 0)
            )
            spread = heston.sigma * np.sqrt(span * depth / 2) + depth * (
                0.002 * math.sqrt(scale) + 0.02 * np.ptp(centre)
            )
            variance = max(float(np.min(centre - spread)), 0) ** 2, float(np.max(centre + spread)) ** 2
        hull_white, factor = market.hull_white, 0.0
        if market.stochastic_rates:
            pull = hull_white.bond_volatility(maturity) + abs(hull_white.rho) * math.sqrt(scale)
            std = math.sqrt(decay_integral(2 * hull_white.kappa, maturity))
            factor = std * math.sqrt(1.5 * depth) + float(pull * hull_white.duration(maturity))
        moneyness = options.moneyness
        return cls(float(moneyness.min() - below), float(moneyness.max() + above), variance, scale, factor)


@dataclass(frozen=True)
class Resolution:
    """How many intervals each grid has, about, before any is refined."""

    spot: float
    variance: float
    rate: float
    time: float

    @property
    def size(self) -> float:
        return math.prod(vars(self).values())

    def scaled(self, factor: float) -> "Resolution":
        return Resolution(*(factor * count for count in vars(self).values()))


@dataclass(frozen=True)
class Mesh:
    first: int
    """The lowest log-spot node is first × dy, so that the strike is a node."""
    size: int
    dy: float
    axis: VarianceAxis
    variance: tuple[float, float, int]
    """The start, spacing and intervals of a uniform grid on that axis."""
    factor: float
    rate: tuple[float, int]
    """The spacing, and the intervals on each side of 0, of a uniform grid in asinh of the rate factor."""
    stops: tuple[float, ...]
    """The times to maturity that no step may cross, in increasing order."""
    steps: tuple[int, ...]
    """How many steps lead to each stop, and then to today."""

    @classmethod
    def of(cls, market: Market, options: OptionSet, domain: Domain, wanted: Resolution) -> "Mesh":
        size = min(
            f * 2 ** max(math.ceil(math.log2(wanted.spot / f)), 2) for f in (4, 5, 7)
        )  # FFTW's fastest
        dy = domain.width / (size - 2)
        axis, variance, rate = VarianceAxis(domain.scale), (0.0, 0.0, 0), (0.0, 0)
        if domain.variance:
            v0 = market.heston.v0
            axis = VarianceAxis.of(domain.scale, (v0 + domain.scale) / 2, domain.variance)
            low, start, high = map(axis.place, (domain.variance[0], v0, domain.variance[1]))
            step = (high - low) / wanted.variance
            if below := round((start - low) / step):  # v0 is then a node
                step = (start - low) / below
            variance = low, step, max(round((high - low) / step), 4)
        if domain.factor:
            half = max(math.ceil(wanted.rate / 2), 2)
            rate = math.asinh(_RATE_STRETCH) / half, half
        stops = _stops(market, options)
        shares = (-np.diff(_clock(options, stops))).tolist() if stops else [1.0]
        steps = tuple(
            math.ceil(wanted.time * share ** (1 if options.exercise.continuous else 0.75)) for share in shares
        )
        return cls(math.floor(domain.low / dy), size, dy, axis, variance, domain.factor, rate, stops, steps)

    def refined(self, grid: str, ratio: float) -> "Mesh":
        """The mesh with one of its grids made finer."""
        if grid == "spot":
            return replace(
                self,
                first=math.floor(ratio * self.first),
                size=2 * math.ceil(ratio * self.size / 2),
                dy=self.dy / ratio,
            )
        if grid == "variance":
            start, step, intervals = self.variance
            return replace(self, variance=(start, step / ratio, math.ceil(ratio * intervals)))
        return replace(self, rate=(self.rate[0] / ratio, math.ceil(ratio * self.rate[1])))

    def widened(self) -> "Mesh":
        """The same nodes, and more beyond every end."""
        start, step, intervals = self.variance
        extra = math.ceil(intervals / 10)
        below = min(extra, int((start - self.axis.place(0)) / step)) if intervals else 0
        return replace(
            self,
            first=self.first - self.size // 2,
            size=2 * self.size,
            variance=(start - below * step, step, intervals + below + extra),
            rate=(self.rate[0], self.rate[1] + math.ceil(self.rate[1] / 4)),
        )

    @property
    def nodes(self) -> Floats:
        return (self.first + np.arange(self.size, dtype=np.float64)) * self.dy

    @property
    def variances(self) -> Floats:
        start, step, intervals = self.variance
        return self.axis.variances(start + step * np.arange(intervals + 1, dtype=np.float64))

    @property
    def factors(self) -> Floats:
        step, half = self.rate
        return self.factor / _RATE_STRETCH * np.sinh(step * np.arange(-half, half + 1))

    @property
    def shape(self) -> tuple[int, int, int]:
        return 2 * self.rate[1] + 1, self.variance[2] + 1, self.size

    @property
    def grids(self) -> list[str]:
        """Those that it has, in the order in which they are refined."""
        return ["rate"] * bool(self.rate[1]) + ["variance"] * bool(self.variance[2]) + ["spot"]

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def work(self) -> int:
        return self.points * sum(self.steps)

    def times(self, options: OptionSet, multiple: int) -> Floats:
        """The end of every step, from maturity back to today, with this multiple of the mesh's steps."""
        ends = list(accumulate(self.steps, initial=0))
        clock = np.interp(np.arange(multiple * ends[-1] + 1) / multiple, ends, _clock(options, self.stops))
        times = options.maturity * (_graded(clock) if options.exercise.continuous else clock)
        for end, stop in zip(ends[1:], self.stops, strict=False):
            times[multiple * end] = options.maturity - stop
        return times


def _stops(market: Market, options: OptionSet) -> tuple[float, ...]:
    """Exercise dates, dividends and, for an American, where a forward rate jumps."""
    pillars = {*market.rates.times[:-1], *market.yields.times[:-1]} if options.exercise.continuous else set()
    stops = {options.maturity - time for time in options.dates}
    gaps = (options.maturity - time for time in pillars if time < options.maturity)
    return tuple(
        sorted(
            stops | {gap for gap in gaps if all(abs(gap - stop) > 1e-8 * options.maturity for stop in stops)}
        )
    )


def _graded(clock: Floats) -> Floats:
    """An American's dates crowd towards today. A spot next to the boundary then sees short steps."""
    return clock**2 * (2 - clock)


def _clock(options: OptionSet, stops: tuple[float, ...]) -> Floats:
    """Maturity, the stops and today, from 1 down to 0, on the scale in which the steps are even."""
    fractions = 1 - np.array((0, *stops, options.maturity)) / options.maturity
    if not (options.exercise.continuous and stops):
        return fractions
    clock = np.sqrt(fractions)
    for _ in range(7):  # Newton's method inverts the grading
        clock -= (_graded(clock) - fractions) / np.maximum(clock * (4 - 3 * clock), 1e-300)
    return clock
