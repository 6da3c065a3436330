"""Options whose fate today's spot has settled: those past a continuous barrier, and digitals that pay now."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bates_cli.config.methods import Settings, SimulationSettings
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import clocked
from bates_cli.engines.protocol import Engine, EngineType
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats, Ints
from bates_cli.result import GREEKS, Estimate
from bates_cli.runtime import Runtime

_KNOCKED_OUT = "the spot is at or past the barrier, so the option is knocked out and is worth its rebate"
_KNOCKED_IN = "the spot is at or past the barrier, so the option is knocked in and is priced without it"


def set_up(
    kind: EngineType,
    market: Market,
    options: OptionSet,
    settings: Settings,
    sensitivities: Sequence[str] = (),
) -> Engine:
    """An engine that sees the options with an open fate alone. `sensitivities` are the keys that it gives."""
    barrier, simulated = options.barrier, isinstance(settings, SimulationSettings)
    if barrier and (which := options.hit_at_once(options.spots)).any():
        settled = options.select(np.flatnonzero(which))
        if barrier.knocks_in:
            plain = set_up(kind, market, settled.without_barrier(), settings, sensitivities)
            engine: Engine = _Noted(plain, _KNOCKED_IN)
        else:
            rebates = np.full(len(settled), barrier.rebate)
            engine = _Noted(_Paid(rebates, 0.0, simulated, sensitivities), _KNOCKED_OUT)
    elif options.pays_at_touch and options.floor.any():
        which = options.floor > 0
        engine = _Paid(options.floor[which], options.payoff.delta(), simulated, sensitivities)
    else:
        return clocked.set_up(kind, market, options, settings)
    if which.all():
        return engine
    others = np.flatnonzero(~which)
    still_open = set_up(kind, market, options.select(others), settings, sensitivities)
    return _Joined(np.flatnonzero(which), engine, others, still_open)


@dataclass(frozen=True)
class _Paid:
    """Amounts that are paid today, and so are exact."""

    amounts: Floats
    delta: float
    simulated: bool
    """Whether the rows beside these have a standard error in place of an estimate."""
    sensitivities: Sequence[str]

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        return [self._estimate(amount, greeks) for amount in self.amounts.tolist()]

    def _estimate(self, amount: float, greeks: bool) -> Estimate:
        zeros = dict.fromkeys(GREEKS, 0.0) if greeks else None
        exact = Estimate(price=amount, greeks=zeros and zeros | {"delta": float(self.delta)})
        if self.sensitivities:
            unmoved = dict.fromkeys(self.sensitivities, 0.0)
            exact = replace(exact, sensitivities=unmoved, sensitivities_error_estimate=unmoved.copy())
        if self.simulated:
            return replace(exact, std_error=0.0, ci_low=amount, ci_high=amount, greeks_std_error=zeros)
        return replace(exact, error_estimate=0.0, greeks_error_estimate=zeros)


@dataclass(frozen=True)
class _Noted:
    engine: Engine
    notice: str

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        estimates = self.engine.price(runtime, greeks)
        return [replace(each, warnings=(self.notice, *each.warnings)) for each in estimates]


@dataclass(frozen=True)
class _Joined:
    """Two engines, each with the indices of its options."""

    settled_indices: Ints
    settled: Engine
    open_indices: Ints
    open: Engine

    def price(self, runtime: Runtime, greeks: bool) -> list[Estimate]:
        estimates = self.settled.price(runtime.between(0, 0), greeks) + self.open.price(runtime, greeks)
        order = np.argsort(np.concatenate((self.settled_indices, self.open_indices)))
        return [estimates[index] for index in order.tolist()]
