"""A config's option in QuantLib. It takes flat rates, Merton jumps or none, and whole days of Act/360."""

from time import perf_counter

import QuantLib as ql

import bates_cli

TODAY = ql.Date(2, 1, 2026)
_KINDS = {
    "down-and-in": ql.Barrier.DownIn,
    "down-and-out": ql.Barrier.DownOut,
    "up-and-in": ql.Barrier.UpIn,
    "up-and-out": ql.Barrier.UpOut,
}


def day(time: float) -> ql.Date:
    assert abs(360 * time - round(360 * time)) < 1e-6
    return TODAY + round(360 * time)


def process(config: bates_cli.Config) -> ql.HestonProcess:
    ql.Settings.instance().evaluationDate = TODAY
    model, variance = config.model, config.model.variance
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual360()))
        for rate in (model.rate, model.dividend_yield)
    )
    heston = *curves, ql.QuoteHandle(ql.SimpleQuote(model.spot[0])), *dict(variance).values()
    if jumps := model.jumps:
        return ql.BatesProcess(*heston, jumps.intensity, jumps.mean_of_log(), jumps.log_std)
    return ql.HestonProcess(*heston)


def priced(config: bates_cli.Config, engine: ql.PricingEngine) -> tuple[float, float]:
    """The price, and the seconds it took."""
    contract, expiry = config.contract, day(config.contract.maturity[0])
    payoff = ql.PlainVanillaPayoff(
        ql.Option.Call if contract.type == "call" else ql.Option.Put, contract.strike[0]
    )
    exercise = (
        ql.AmericanExercise(TODAY, expiry) if contract.style == "american" else ql.EuropeanExercise(expiry)
    )
    if barrier := contract.barrier:
        option = ql.BarrierOption(_KINDS[barrier.kind], barrier.level, barrier.rebate, payoff, exercise)
    else:
        option = ql.VanillaOption(payoff, exercise)
    option.setPricingEngine(engine)
    start = perf_counter()
    return option.NPV(), perf_counter() - start


def on_grid(config: bates_cli.Config, grid: tuple[int, int, int]) -> tuple[float, float]:
    """`FdBatesVanillaEngine` with this many points in time, spot and variance."""
    return priced(config, ql.FdBatesVanillaEngine(ql.BatesModel(process(config)), *grid))


def barrier_on_grid(config: bates_cli.Config, grid: tuple[int, int, int]) -> tuple[float, float]:
    """`FdHestonBarrierEngine`, likewise. It would drop any jumps."""
    assert not config.model.jumps
    return priced(config, ql.FdHestonBarrierEngine(ql.HestonModel(process(config)), *grid))
