"""The transform's derivatives, which take its place in the integral of a sensitivity.

Each is that of e^{z·carry} M(z), over e^{z·carry}, so that the yield's is found as the others are.
"""

import math
from typing import NamedTuple

import numpy as np

from bates_cli.models.market import Market
from bates_cli.models.parameters import Group
from bates_cli.numerics.arrays import Floats, Numbers

BUMP = 1e-6
"""Of a parameter's scale. The exponent's rounding then costs about 1e-10, and its curvature less."""


class Samples(NamedTuple):
    exponent: Numbers
    """ln M(z)."""
    derivatives: Numbers
    """By key and z."""
    errors: Floats
    """Of those."""


class ClosedForm:
    """One-sided differences of the exponent, of second order, whose correction is taken as their error."""

    def __init__(self, group: Group, maturity: float) -> None:
        self._group = group
        self._maturity = maturity
        self._moved = [[each.moved(group.market, k * BUMP) for k in (1, 2)] for each in group.parameters]
        self._steps = BUMP * np.array([each.scale for each in group.parameters])[:, None]

    def carry_slopes(self) -> Floats:
        """By parameter."""
        market = self._group.market
        moves = [near.carry(self._maturity) - market.carry(self._maturity) for near, _ in self._moved]
        return np.array(moves) / self._steps[:, 0]

    def __call__(self, z: Numbers) -> Samples:
        market, maturity = self._group.market, self._maturity
        constant, per_variance = market.heston.coefficients(z, maturity)
        of_variance = constant + per_variance * market.heston.v0
        of_others = market.exponent_without_variance(z, maturity)

        def change(moved: Market) -> Numbers:
            if moved.heston is not market.heston:
                return moved.heston.exponent(z, maturity) - of_variance
            if moved.yields is not market.yields:
                return z * (moved.carry(maturity) - market.carry(maturity))
            return moved.exponent_without_variance(z, maturity) - of_others

        changes = np.array([[change(moved) for moved in pair] for pair in self._moved])
        near, far = changes.reshape(-1, 2, z.size).swapaxes(0, 1) / self._steps
        correction = near - far / 2
        slopes = near + correction
        errors = np.abs(correction)
        if self._group.in_volatility:
            in_root = 2 * math.sqrt(market.heston.v0) * per_variance
            slopes = np.vstack((slopes, z * in_root, 2 * per_variance + in_root**2))
            errors = np.vstack((errors, np.zeros((2, z.size))))
        exponent = of_variance + of_others
        transform = np.exp(exponent)
        return Samples(exponent, slopes * transform, errors * np.abs(transform))


class Correlated:
    """With a spot-rate correlation, on one grid of `CorrelatedTransform`. Its error shows on a finer one."""

    def __init__(self, group: Group, maturity: float, resolution: tuple[int, int], bump: float) -> None:
        from bates_cli.models.correlated_rates import CorrelatedTransform  # it loads SciPy

        market = group.market
        self.transform = CorrelatedTransform(market, maturity, *resolution)
        self._group = group
        self._closed_form = ClosedForm(Group(market, group.parameters, in_volatility=False), maturity)
        self._solved = {}
        for row, parameter in enumerate(group.parameters):
            moved = parameter.moved(market, bump)
            if (moved.heston, moved.hull_white) != (market.heston, market.hull_white):
                self._solved[row] = CorrelatedTransform(moved, maturity, *resolution), bump * parameter.scale

    def __call__(self, z: Numbers) -> Samples:
        exponent, slope, curvature = self.transform.exponent_and_slopes(z)
        transform = np.exp(exponent)
        # The jumps and the yield are factors of the transform, whatever the correlation.
        uncorrelated, derivatives, errors = self._closed_form(z)
        ratio = np.nan_to_num(np.exp(exponent - uncorrelated), posinf=0)
        derivatives, errors = derivatives * ratio, errors * np.abs(ratio)
        for row, (moved, step) in self._solved.items():
            derivatives[row] = (np.exp(moved.exponent(z)) - transform) / step
        if self._group.in_volatility:
            derivatives = np.vstack((derivatives, z * slope * transform, curvature * transform))
            errors = np.vstack((errors, np.zeros((2, z.size))))
        return Samples(exponent, derivatives, errors)
