"""The least-squares estimate of the continuation value on one exercise date."""

from dataclasses import dataclass

import numpy as np

from bates_cli.numerics.arrays import Floats

_PATHS_PER_TERM = 20  # set by hand: with fewer, the polynomial would fit the noise
_RELATIVE_ROUNDING = 1e-5  # a variable that varies less is a constant: training paths keep 7 digits
_ABSOLUTE_ROUNDING = 1e-12  # the same, for a constant of 0
_COLLINEAR = 1e-11  # set by hand: smaller singular values of the Gram matrix, over the largest, are dropped
_LOST_MEAN = 1e-3  # relative; least squares keeps the target's mean exactly, unless its constant was dropped


@dataclass(frozen=True)
class Regression:
    """The value of holding on, per unit, as a polynomial in standardised variables."""

    centre: Floats
    scale: Floats
    coefficients: Floats

    def __call__(self, variables: Floats) -> Floats:
        return self.coefficients @ _basis((variables - self.centre) / self.scale)[: self.coefficients.size]

    @classmethod
    def of(cls, variables: Floats, target: Floats) -> "Regression | None":
        """None where too few paths are in the money; a few more get the basis's leading terms."""
        if target.size < _PATHS_PER_TERM:
            return None
        centre = variables.mean(axis=1, keepdims=True)
        scale = variables.std(axis=1, keepdims=True)
        scale[scale < _RELATIVE_ROUNDING * np.abs(centre) + _ABSOLUTE_ROUNDING] = np.inf
        basis = _basis((variables - centre) / scale)[: target.size // _PATHS_PER_TERM]
        gram = basis @ basis.T
        moments = basis @ target
        if not np.isfinite(gram.sum() + moments.sum()):
            return None
        coefficients, *_ = np.linalg.lstsq(gram, moments, rcond=_COLLINEAR)
        if abs(gram[0] @ coefficients - moments[0]) > _LOST_MEAN * np.abs(target).sum():
            # Soon after today, the powers of a lone jump dwarf the other terms. Give each term a norm of 1.
            norms = np.sqrt(np.diag(gram)) + _ABSOLUTE_ROUNDING
            scaled, *_ = np.linalg.lstsq(gram / np.outer(norms, norms), moments / norms, rcond=_COLLINEAR)
            coefficients = scaled / norms
        return cls(centre, scale, coefficients.astype(float))


def _basis(variables: Floats) -> Floats:
    """Monomials in the root of the unit payoff, the volatility and, under Hull-White, the rate factor."""
    p, w, *rate = variables
    pp = p * p
    pw = p * w
    leading = [np.ones_like(p), p, pp, w]
    higher = [pw, pp * p, w * w, pp * w, pw * w, pp * pp, pp * pw]
    if rate:
        (x,) = rate
        leading += [x, p * x]
        higher += [x * x, pp * x, w * x, p * x * x]
    return np.array(leading + higher)
