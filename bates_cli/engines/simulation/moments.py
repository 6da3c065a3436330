"""Means and standard errors from running sums, with control variates."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bates_cli.numerics.arrays import Floats

Sample = tuple[Floats, list[Floats]]
"""One option's discounted payoff on each path of a block, and its controls."""

_PATHS_PER_CONTROL = 100  # with fewer, the fitted coefficients would flatter the error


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
        return self.sums[:, 0, 1] ** 2 / np.maximum(self.sums[:, 1, 1], 1e-300)

    def estimate(self) -> tuple[Floats, Floats]:
        """Each payoff's mean less its regression on the controls, and the standard error."""
        count = self.sums[0, 0, 0]
        means = self.sums[:, 0, 1:] / count
        squares = self.sums[:, 1:, 1:] / count
        covariance = squares - means[:, :, None] * means[:, None, :]
        used = slice(1, 1 + int(count // _PATHS_PER_CONTROL))
        spread = np.diagonal(covariance, axis1=1, axis2=2)[:, used]
        varies = spread > 1e-10 * np.diagonal(squares, axis1=1, axis2=2)[:, used] + 1e-28
        scale = np.where(varies, 1 / np.sqrt(np.where(varies, spread, 1)), 0)
        correlation = np.nan_to_num(covariance[:, used, used] * scale[:, :, None] * scale[:, None, :])
        link = covariance[:, 0, used] * scale
        slopes = (np.linalg.pinv(correlation, rtol=1e-9, hermitian=True) @ link[..., None])[..., 0]
        residual = np.maximum(covariance[:, 0, 0] - np.sum(slopes * link, axis=1), 0)
        freedom = count - 1 - varies.sum(axis=1)
        return means[:, 0] - np.sum(slopes * scale * means[:, used], axis=1), np.sqrt(residual / freedom)
