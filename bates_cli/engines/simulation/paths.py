"""Blocks of paths, date by date. A scheme moves V and X; the rest is the same for every scheme."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.schedule import Event
from bates_cli.engines.simulation import kernels
from bates_cli.engines.time_steps import split_steps
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats
from bates_cli.runtime import Runtime

BLOCK = 8192
_STEPS_AT_ONCE = 16  # their random bits stay in cache
_BLOCKS_AT_ONCE = 64

Mover = Callable[[slice, np.random.Generator], None]
"""Moves a block through a range of the scheme's parts."""


@dataclass(frozen=True)
class Snapshot:
    """A block on one date. ln(S/S₀) is `log_mean` + `jumps` + a normal with variance `gaussian`."""

    time: float
    state: Floats
    """The kernels' rows. The next date overwrites them."""
    log_mean: Floats
    jumps: Floats
    discount: Floats
    normal: Floats
    """A draw of that normal."""
    owed: tuple[Floats | float, Floats | float] = (0.0, 0.0)
    """Σ dividend / growth on its day, before and after this date's: S = growth × (S₀ − owed)."""
    settled: tuple[Floats, Floats] | None = None
    """The part of the normal that was drawn by the last dividend, and its variance."""

    @cached_property
    def growth(self) -> Floats:
        """S/S₀."""
        return np.exp(self.log_mean + self.jumps + self.normal)


class _Ledger:
    """What step conditions do to a block of paths. See `Snapshot` for `owed` and `settled`."""

    log_growth: tuple[Floats, Floats, Floats]
    """The three terms of ln(S/S₀) on the current date."""
    normal: tuple[Floats, Floats]
    """The normal drawn so far, and its variance."""

    def __init__(self) -> None:
        self.owed: Floats | float = 0.0
        self.settled: tuple[Floats, Floats] | None = None

    def pay(self, amount: float) -> None:
        log_mean, jumps, normal = self.log_growth
        self.owed = self.owed + amount * np.exp(-log_mean - jumps - normal)
        self.settled = self.normal


def spots(spot: float, growth: Floats, owed: Floats | float) -> Floats:
    return np.maximum(spot - owed, 0) * growth


class Scheme(ABC):
    def __init__(self, market: Market, events: list[Event], steps: int) -> None:
        """The last event is maturity. A walk stops at each, and shows those with exercise and the last."""
        self.market, self.events, self.maturity, self.steps = market, events, events[-1].time, steps
        self.parts = split_steps(tuple(event.time for event in events[:-1]), self.maturity, steps)
        self.lengths = np.array([(part.end - part.start) * self.maturity / steps for part in self.parts])
        self._stops = [i for i, part in enumerate(self.parts) if part.from_date] + [len(self.parts)]
        self._times = np.append(
            np.cumsum(self.lengths)[np.array(self._stops[:-1], dtype=int) - 1], self.maturity
        )
        self._shown = [*(event.exercise for event in events[:-1]), True]
        self.dates = self._times[self._shown]
        """The exercise dates, and maturity."""
        self._led = False

    def moved(self, market: Market, lead: int) -> "Scheme":
        """The same steps in another market, after `lead` more that draw on random numbers of their own."""
        time = lead * self.maturity / self.steps
        events = [event.postponed(time) for event in self.events]
        if lead:
            events.insert(0, Event(time))
        scheme = type(self)(market, events, self.steps + lead)
        scheme._led = bool(lead)
        return scheme

    @abstractmethod
    def start(self, state: Floats) -> Mover:
        """The mover of a new block."""

    @abstractmethod
    def convexity(self) -> Floats:
        """∫ φ less the curve's forward, from today to the end of each part."""

    def cautions(self) -> tuple[str, ...]:
        return ()

    def exact_european(self, options: OptionSet) -> tuple[Floats, Floats] | None:
        """What the European's estimate tends to as the paths grow, and its error, if the scheme knows."""
        return None

    @cached_property
    def _deterministic(self) -> list[tuple[float, float]]:
        """For each date: the discount's exponent and the rest of the log-spot's drift, without X."""
        market = self.market
        rate = market.rates.integral(self._times) + self.convexity()[np.array(self._stops) - 1]
        return list(
            zip(
                rate,
                -market.yields.integral(self._times) - market.jumps.compensator * self._times,
                strict=True,
            )
        )

    def walk(self, size: int, seed: np.random.SeedSequence) -> Iterator[Snapshot]:
        main = np.random.default_rng(seed)
        market = self.market
        state = np.zeros((kernels.STATE_ROWS, size))
        state[kernels.VARIANCE] = market.heston.v0
        move = self.start(state)
        ledger = _Ledger()
        jumps = normal = drawn = np.zeros(size)
        for (first, stop), time, (rate, drift), event, shown in zip(
            pairwise([0, *self._stops]),
            self._times,
            self._deterministic,
            self.events,
            self._shown,
            strict=True,
        ):
            random = main.spawn(1)[0] if self._led and not first else main
            for part in range(first, stop, _STEPS_AT_ONCE):
                move(slice(part, min(part + _STEPS_AT_ONCE, stop)), random)
            # One normal and one Poisson draw between dates have the same law as one of each a step.
            normal = normal + np.sqrt(state[kernels.GAUSSIAN] - drawn) * random.standard_normal(size)
            drawn = state[kernels.GAUSSIAN].copy()
            if market.jumps.intensity:
                counts = random.poisson(market.jumps.intensity * self.lengths[first:stop].sum(), size)
                jumps = jumps.copy()
                jumps[counts > 0] += market.jumps.total(counts[counts > 0], random)
            accrued = rate + market.hull_white.sigma * state[kernels.FACTOR_INTEGRAL]
            log_mean, before = state[kernels.LOG_MEAN] + accrued + drift, ledger.owed
            ledger.log_growth, ledger.normal = (log_mean, jumps, normal), (normal, drawn)
            for condition in event.conditions:
                condition.on_paths(ledger)
            if shown:
                owed = before, ledger.owed
                yield Snapshot(time, state, log_mean, jumps, np.exp(-accrued), normal, owed, ledger.settled)


def random_bits(random: np.random.Generator, steps: int, draws: int, size: int) -> NDArray[np.uint32]:
    count = steps * draws * size
    return random.bit_generator.random_raw(-(-count // 2)).view(np.uint32)[:count].reshape(steps, draws, size)


@dataclass(frozen=True)
class Block:
    """Its random numbers depend on the seed, the stream's number and its place, and never on a thread."""

    stream: tuple[int, int]
    first: int
    size: int

    def walk(self, scheme: Scheme) -> Iterator[Snapshot]:
        seed, number = self.stream
        return scheme.walk(self.size, np.random.SeedSequence(seed, spawn_key=(number, self.first // BLOCK)))


def each_block(
    work: Callable[[Block], Any], paths: int, stream: tuple[int, int], runtime: Runtime
) -> Iterator[Any]:
    """`work` on each block of paths, in order."""

    def run(first: int) -> Any:
        with np.errstate(all="ignore"):  # what overflows shows in the price, which is checked
            return work(Block(stream, first, min(BLOCK, paths - first)))

    with runtime.mapper() as parallel:
        for wave in range(0, paths, BLOCK * _BLOCKS_AT_ONCE):
            firsts = range(wave, min(wave + BLOCK * _BLOCKS_AT_ONCE, paths), BLOCK)
            for first, result in zip(firsts, parallel(run, firsts), strict=True):
                runtime.progress(min((first + BLOCK) / paths, 1))
                yield result
