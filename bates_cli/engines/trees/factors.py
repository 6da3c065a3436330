"""The paper's multiple-jump trees for the variance V and the rate factor X."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bates_cli.models.heston import Heston
from bates_cli.models.hull_white import HullWhite
from bates_cli.numerics.arrays import TINY, Floats, Ints

# Set by hand. A node less likely than this is left out, and a branch into it lands on the nearest node kept.
# The tree's width then grows as the root of the steps.
NEGLIGIBLE = 1e-7
# Set by hand: the relative error in E ∫V, or in the log-spot's drift, at which a tree loses the variance.
_LARGEST_GAP = 0.05
_NO_VARIANCE = 1e-12  # keeps those ratios finite when V is 0 throughout

DOWN, UP = 0, -1
"""The columns of the branch arrays. A factor without noise has one column, which is both."""


@dataclass(frozen=True)
class Layer:
    """The nodes of one factor at one time. The branch arrays are nodes × branches."""

    values: Floats
    mass: Floats
    children: Ints
    """Indices into the next layer."""
    probabilities: Floats
    noise: Floats
    """The factor's move less its drift."""


def variance_tree(heston: Heston, maturity: float, steps: int) -> list[Layer]:
    h = maturity / steps
    if not heston.stochastic:
        return _path(np.maximum(np.diff(heston.integrated_mean(h * np.arange(steps + 1))) / h, 0))
    roots = np.sqrt(heston.v0) + heston.sigma / 2 * np.sqrt(h) * np.arange(-steps - 1, steps + 2)
    return _multiple_jump_tree(np.maximum(roots, 0) ** 2, heston.drift, h, steps)


def rate_tree(hull_white: HullWhite, maturity: float, steps: int, forward: bool = False) -> list[Layer]:
    """With `forward`, X has its drift in the measure of the bond that matures with the option."""
    if not hull_white.sigma:
        return _path(np.zeros(1)) * steps
    h = maturity / steps
    lattice = np.sqrt(h) * np.arange(-steps - 1, steps + 2)
    extra_drift = forward_drift(hull_white, maturity, steps) if forward else None
    return _multiple_jump_tree(lattice, lambda x: -hull_white.kappa * x, h, steps, extra_drift)


def forward_drift(hull_white: HullWhite, maturity: float, steps: int) -> Floats:
    """What the forward measure adds to X's drift at each step."""
    return -hull_white.bond_volatility(maturity * (1 - np.arange(steps) / steps))


def _path(values: Floats) -> list[Layer]:
    """A factor without noise: one node a step."""
    mass = np.ones(1)
    children = np.zeros((1, 1), dtype=np.intp)
    probabilities = np.ones((1, 1))
    noise = np.zeros((1, 1))
    return [Layer(value, mass, children, probabilities, noise) for value in values[:, None]]


def _branches(lattice: Floats, target: Floats) -> Ints:
    """For each level, the nearest of the other parity that enclose both it and its drifted value."""
    level = np.arange(lattice.size)
    down = np.minimum(np.searchsorted(lattice, target, side="right") - 1, level - 1)
    up = np.maximum(np.searchsorted(lattice, target, side="left"), level + 1)
    return np.stack((down - (down - level + 1) % 2, up + (up - level + 1) % 2), axis=1)


def _multiple_jump_tree(
    lattice: Floats,
    drift: Callable[[Floats], Floats],
    h: float,
    steps: int,
    extra_drift: Floats | None = None,
) -> list[Layer]:
    """Layers 0 to steps − 1. Node (n, k) of the paper is the level 2k − n from the lattice's middle.

    `extra_drift` is a further drift for each step.
    """
    target = drifted = lattice + drift(lattice) * h
    branches = _branches(lattice, target)
    floor = int(np.searchsorted(lattice, lattice[0], side="right")) - 1  # levels up to here are all V = 0

    root = low = high = steps + 1
    mass: Floats = np.ones(1)
    layers = []
    for n in range(1, steps + 1):
        if extra_drift is not None:
            target = drifted + extra_drift[n - 1] * h
            branches = _branches(lattice, target)
        nodes = slice(low, high + 1, 2)
        bottom = max(root - n, floor - (floor - root - n) % 2)
        reached = np.minimum(np.maximum(branches[nodes], bottom), root + n)
        noise = lattice[reached] - target[nodes, None]
        down, up = noise.T
        p_up = np.minimum(np.maximum(-down / np.maximum(up - down, TINY), 0), 1)  # the noise has mean 0
        probabilities = np.empty(noise.shape)
        probabilities[:, DOWN] = 1 - p_up
        probabilities[:, UP] = p_up

        lowest = int(reached.min())
        children = (reached - lowest) // 2
        flow = (mass[:, None] * probabilities).ravel()
        kept = np.flatnonzero(np.bincount(children.ravel(), flow) > NEGLIGIBLE)
        children = np.minimum(np.maximum(children - kept[0], 0), kept[-1] - kept[0])
        layers.append(Layer(lattice[nodes], mass, children, probabilities, noise))
        mass = np.bincount(children.ravel(), flow).astype(float, copy=False)
        low = lowest + 2 * int(kept[0])
        high = lowest + 2 * int(kept[-1])
    return layers


def follows(heston: Heston, layers: list[Layer], maturity: float) -> bool:
    """Whether a variance tree keeps up with the drift, judged by its E ∫V against the model's."""
    h = maturity / len(layers)
    missed = sum(float(layer.mass @ np.sum(layer.probabilities * layer.noise, axis=1)) for layer in layers)
    mean = h * sum(float(layer.mass @ layer.values) for layer in layers)
    exact = float(heston.integrated_mean(maturity))
    # What the tree misses of the drift also enters the log-spot, magnified by ρ/σ.
    magnified = abs(heston.rho * missed) / heston.sigma if heston.stochastic else 0.0
    return (
        max(abs(mean - exact) / (exact + _NO_VARIANCE), magnified / (exact**0.5 + _NO_VARIANCE))
        < _LARGEST_GAP
    )
