"""Means and standard errors from running sums, with control variates."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bates_cli.numerics.arrays import TINY, Floats

# Set by hand.
_PATHS_PER_CONTROL = 100  # with fewer, the fitted coefficients would flatter the error
_RELATIVE_ROUNDING = 1e-10  # a control whose variance is below this share of its mean square is a constant
_ABSOLUTE_ROUNDING = 1e-28  # and so is one that is 0 but for rounding
_COLLINEAR = 1e-9  # eigenvalues of the controls' correlation below this share of the largest are dropped

_ONE, _PAYOFF = 0, 1  # the leading rows and columns of the sums


def half_width(errors: Floats, confidence: float) -> Floats:
    """Of the confidence intervals with these standard errors."""
    return -NormalDist().inv_cdf((1 - confidence) / 2) * errors


class Sample(NamedTuple):
    """One option's discounted payoff on each path of a block, and its controls."""

    payoff: Floats
    controls: list[Floats]


@dataclass(frozen=True)
class Moments:
    """Sums of products of 1, the payoff and the controls, for each option. Controls have mean zero."""

    sums: Floats

    @classmethod
    def of(cls, samples: Iterable[Sample]) -> "Moments":
        tables = (np.array([np.ones_like(payoff), payoff, *controls]) for payoff, controls in samples)
        return cls(np.array([columns @ columns.T for columns in tables]))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.sums + other.sums)

    @property
    def effective_paths(self) -> Floats:
        """About how many paths carry each payoff's mean."""
        return self.sums[:, _ONE, _PAYOFF] ** 2 / np.maximum(self.sums[:, _PAYOFF, _PAYOFF], TINY)

    def estimate(self) -> tuple[Floats, Floats]:
        """Each payoff's mean less its regression on the controls, and the standard error."""
        count = self.sums[0, _ONE, _ONE]
        # From here on the payoff is at index 0, and the controls follow it.
        means = self.sums[:, _ONE, _PAYOFF:] / count
        squares = self.sums[:, _PAYOFF:, _PAYOFF:] / count
        covariance = squares - means[:, :, None] * means[:, None, :]
        used = slice(1, 1 + int(count // _PATHS_PER_CONTROL))
        variances = np.diagonal(covariance, axis1=1, axis2=2)[:, used]
        varies = (
            variances
            > _RELATIVE_ROUNDING * np.diagonal(squares, axis1=1, axis2=2)[:, used] + _ABSOLUTE_ROUNDING
        )
        scale = np.where(varies, 1 / np.sqrt(np.where(varies, variances, 1)), 0)
        correlation = np.nan_to_num(covariance[:, used, used] * scale[:, :, None] * scale[:, None, :])
        with_payoff = covariance[:, 0, used] * scale
        slopes = (np.linalg.pinv(correlation, rtol=_COLLINEAR, hermitian=True) @ with_payoff[..., None])[
            ..., 0
        ]
        residual = np.maximum(covariance[:, 0, 0] - np.sum(slopes * with_payoff, axis=1), 0)
        degrees_of_freedom = count - 1 - varies.sum(axis=1)
        return means[:, 0] - np.sum(slopes * scale * means[:, used], axis=1), np.sqrt(
            residual / degrees_of_freedom
        )
