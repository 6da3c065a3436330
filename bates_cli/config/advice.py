"""Warnings for values that are valid but probably not what was meant."""

from collections.abc import Iterator

from bates_cli.config.model import MertonJumps, Model

# Above these sizes, a value is more often a percentage than a real quote.
_RATE = 0.5
_VARIANCE = 2.0
_VOL_OF_VOL = 10.0
_JUMP = 2.0


def advice(model: Model) -> tuple[str, ...]:
    found = [_percentage(key, value) for key, value, ceiling in _scaled(model) if abs(value) >= ceiling]
    if model.dividends and (largest := max(each.amount for each in model.dividends)) >= min(model.spot):
        found.append(
            f"model.dividends: an amount of {largest:g} is more than the spot; give it in the spot's units"
        )
    return tuple(found)


def _percentage(key: str, value: float) -> str:
    start = f"model.{key} = {value:g} looks like a percentage"
    if key in ("variance.v0", "variance.theta"):
        return f"{start}, but is a variance. For a volatility of {value:g}%, write {(value / 100) ** 2:.6g}"
    return f"{start}, but is read as {value:.0%}. For {value:g}%, write {value / 100:.6g}"


def _scaled(model: Model) -> Iterator[tuple[str, float, float]]:
    yield "rate", model.rate or 0.0, _RATE
    yield "dividend_yield", model.dividend_yield, _RATE
    if model.curve is not None:
        yield "curve.zero_rates", max(model.curve.zeros(), key=abs), _RATE
    if model.dividend_curve is not None:
        yield "dividend_curve.zero_rates", max(model.dividend_curve.zeros(), key=abs), _RATE
    yield "variance.v0", model.variance.v0, _VARIANCE
    yield "variance.theta", model.variance.theta, _VARIANCE
    yield "variance.sigma", model.variance.sigma, _VOL_OF_VOL
    if isinstance(model.jumps, MertonJumps):
        for key in ("gamma", "log_mean", "mean_jump", "log_std"):
            yield f"jumps.{key}", getattr(model.jumps, key) or 0.0, _JUMP
    if model.hull_white is not None:
        yield "hull_white.sigma", model.hull_white.sigma, _RATE
