"""The CIR step's law, by enumeration, against the noncentral chi-squared."""

import numpy as np
import pytest
from scipy.stats import ncx2

from bates_cli.engines.simulation.kernels import P_LARGE, cir_constants, cir_step

KAPPA, THETA = 2.0, 0.125
# 4κθ = 1, so these are σ² ≤ 4a/3, the middle regime, σ² = 4a, and two beyond it.
SIGMAS = [0.4, 0.8, 1.0, 1.3, 2.0]


def law(v, sigma, h):
    constants = cir_constants(KAPPA, THETA, sigma, h)
    if v >= constants[3]:
        sizes = (0.0, P_LARGE / 12), (0.99, (1 - P_LARGE) / 12)
        return np.array([(cir_step(v, constants, u, die), p) for u, p in sizes for die in range(12)]).T
    upper, lower = cir_step(v, constants, 0.0, 0), cir_step(v, constants, 1 - 1e-15, 0)
    low, high = 0.0, 1.0
    for _ in range(60):  # where the uniform switches from one point to the other
        middle = (low + high) / 2
        low, high = (middle, high) if cir_step(v, constants, middle, 0) == upper else (low, middle)
    return np.array([upper, lower]), np.array([low, 1 - low])


def exact_moment(order, v, sigma, h):
    scale = sigma**2 * -np.expm1(-KAPPA * h) / (4 * KAPPA)
    return scale**order * ncx2.moment(order, 4 * KAPPA * THETA / sigma**2, v * np.exp(-KAPPA * h) / scale)


@pytest.mark.parametrize("multiple", [1e-6, 0.98, 1.0001, 3.0, 50.0])
@pytest.mark.parametrize("sigma", SIGMAS)
def test_three_moments_are_exact_on_both_sides_of_the_threshold(sigma, multiple):
    _decay, _inflow, _spread, threshold, *_ = cir_constants(KAPPA, THETA, sigma, 0.1)
    v = multiple * (threshold or 0.01)
    values, weights = law(v, sigma, 0.1)
    assert values.min() >= 0
    for order in (1, 2, 3):
        assert weights @ values**order == pytest.approx(exact_moment(order, v, sigma, 0.1), rel=1e-11)


@pytest.mark.parametrize("v", [0.3, 1e-12], ids=["away from zero", "near zero"])
@pytest.mark.parametrize("sigma", SIGMAS)
def test_the_one_step_error_has_order_four(sigma, v):
    errors = []
    for h in (0.004, 0.002):
        values, weights = law(v, sigma, h)
        errors.append(weights @ values**4 - exact_moment(4, v, sigma, h))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.1)
