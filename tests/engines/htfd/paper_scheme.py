"""The paper's scheme as printed: every node, explicit quadrature and a tridiagonal solve. Slow on purpose.

It departs from the print in two ways, both needed for right prices: the drift has the jump compensator, and
the interpolation may be cubic.
"""

from itertools import product

import numpy as np
from scipy.linalg import solve_banded
from scipy.stats import norm


def branches(now, later, k, drift, h):
    """The (index, probability) of the up and down moves from node k."""
    target = now[k] + drift(now[k]) * h
    up = min((i for i in range(k + 1, len(later)) if target <= later[i]), default=len(later) - 1)
    down = max((i for i in range(k + 1) if target >= later[i]), default=0)
    gap = later[up] - later[down]
    p_up = np.clip((target - later[down]) / gap, 0, 1) if gap else 0.0
    return (up, p_up), (down, 1 - p_up)


def shifted(values, shift, interpolation):
    cell, q = int(np.floor(shift)), shift % 1
    weights = {0: 1 - q, 1: q}
    if interpolation == "cubic":
        nodes = (-1, 0, 1, 2)
        weights = {i: np.prod([(q - j) / (i - j) for j in nodes if j != i]) for i in nodes}
    index = np.arange(len(values)) + cell
    return sum(w * values[np.clip(index + i, 0, len(values) - 1)] for i, w in weights.items())


def price(raw, steps, dy, interpolation, half_width=3.0):
    """The price at a spot that lies a whole number of cells from the strike."""
    model, contract = raw["model"], raw["contract"]
    v0, kappa, theta, sigma, rho1 = (
        model["variance"][key] for key in ("v0", "kappa", "theta", "sigma", "rho")
    )
    kappa_r, sigma_r, rho2 = (model["hull_white"].values()) if "hull_white" in model else (1.0, 0.0, 0.0)
    intensity, gamma, delta = (model["jumps"][key] for key in ("intensity", "gamma", "log_std"))
    h, m, reach = contract["maturity"] / steps, round(half_width / dy), round(9 * delta / dy)
    y = np.log(model["spot"]) + dy * np.arange(-m - reach, m + reach + 1)
    extended = np.maximum((1 if contract["type"] == "call" else -1) * (np.exp(y) - contract["strike"]), 0)
    payoff = extended[reach:-reach]
    nu = intensity * norm.pdf(dy * np.arange(-reach, reach + 1), gamma - delta**2 / 2, delta)

    def variances(n):
        return np.maximum(np.sqrt(v0) + sigma / 2 * (2 * np.arange(n + 1) - n) * np.sqrt(h), 0) ** 2

    def factors(n):
        return (2 * np.arange(n + 1) - n) * np.sqrt(h) if sigma_r else np.zeros(1)

    values = dict.fromkeys(product(range(steps + 1), repeat=2), payoff)
    for n in reversed(range(steps)):
        phi = model["rate"] + (sigma_r * (1 - np.exp(-kappa_r * n * h)) / kappa_r) ** 2 / 2
        later, values = values, {}
        for (k, v), (j, x) in product(enumerate(variances(n)), enumerate(factors(n))):
            v_moves = branches(variances(n), variances(n + 1), k, lambda v: kappa * (theta - v), h)
            x_moves = branches(factors(n), factors(n + 1), j, lambda x: -kappa_r * x, h)
            mixed = 0
            for (a, p), (b, q) in product(v_moves, x_moves):
                shift = rho1 / sigma * (variances(n + 1)[a] - v) + rho2 * np.sqrt(v) * (factors(n + 1)[b] - x)
                mixed = mixed + p * q * shifted(later[a, b], shift / dy, interpolation)
            padded = np.concatenate((extended[:reach], mixed, extended[-reach:]))
            right = mixed + h * dy * (np.correlate(padded, nu, "valid") - nu.sum() * mixed)

            mu = sigma_r * x + phi - model["dividend_yield"] - v / 2 - intensity * np.expm1(gamma)
            mu += -rho1 / sigma * kappa * (theta - v) + rho2 * kappa_r * x * np.sqrt(v)
            alpha, beta = h * mu / (2 * dy), h * (1 - rho1**2 - rho2**2) * v / (2 * dy**2)
            right[0] += (beta - alpha) * extended[reach - 1]
            right[-1] += (beta + alpha) * extended[-reach]
            bands = np.outer([-alpha - beta, 1 + 2 * beta, alpha - beta], np.ones(len(right)))
            held = np.exp(-(sigma_r * x + phi) * h) * solve_banded((1, 1), bands, right)
            values[k, j] = np.maximum(held, payoff) if contract["style"] == "american" else held
    return values[0, 0][m]
