"""The paper's multiple-jump trees for the variance V and the rate factor X."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bates_cli.models.heston import Heston
from bates_cli.models.hull_white import HullWhite
from bates_cli.numerics.arrays import Floats, Ints

# A node less likely than this is left out, and a branch into it lands on the nearest node kept.
NEGLIGIBLE = 1e-7
_LARGEST_GAP = 0.05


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
    push = forward_drift(hull_white, maturity, steps) if forward else None
    return _multiple_jump_tree(lattice, lambda x: -hull_white.kappa * x, h, steps, push)


def forward_drift(hull_white: HullWhite, maturity: float, steps: int) -> Floats:
    """What the forward measure adds to X's drift at each step."""
    return -hull_white.bond_volatility(maturity * (1 - np.arange(steps) / steps))


def _path(values: Floats) -> list[Layer]:
    """A factor without noise: one node a step."""
    one, stay, still = np.ones((1, 1)), np.zeros((1, 1), dtype=np.intp), np.zeros((1, 1))
    return [Layer(value, one[0], stay, one, still) for value in values[:, None]]


def _branches(lattice: Floats, target: Floats) -> Ints:
    """For each level, the nearest of the other parity that enclose both it and its drifted value."""
    level = np.arange(lattice.size)
    down = np.minimum(np.searchsorted(lattice, target, side="right") - 1, level - 1)
    up = np.maximum(np.searchsorted(lattice, target, side="left"), level + 1)
    return np.stack((down - (down - level + 1) % 2, up + (up - level + 1) % 2), axis=1)


def _multiple_jump_tree(
    lattice: Floats, drift: Callable[[Floats], Floats], h: float, steps: int, push: Floats | None = None
) -> list[Layer]:
    """Layers 0 to steps − 1. Node (n, k) of the paper is the level 2k − n from the lattice's middle.

    `push` is a further drift for each step.
    """
    target = drifted = lattice + drift(lattice) * h
    branches = _branches(lattice, target)
    floor = int(np.searchsorted(lattice, lattice[0], side="right")) - 1  # levels up to here are all V = 0

    root = low = high = steps + 1
    mass: Floats = np.ones(1)
    layers = []
    for n in range(1, steps + 1):
        if push is not None:
            target = drifted + push[n - 1] * h
            branches = _branches(lattice, target)
        nodes = slice(low, high + 1, 2)
        bottom = max(root - n, floor - (floor - root - n) % 2)
        reached = np.minimum(np.maximum(branches[nodes], bottom), root + n)
        noise = lattice[reached] - target[nodes, None]
        probabilities = np.empty(noise.shape)
        p_up = -noise[:, 0] / np.maximum(noise[:, 1] - noise[:, 0], 1e-300)
        probabilities[:, 1] = np.minimum(np.maximum(p_up, 0), 1)
        probabilities[:, 0] = 1 - probabilities[:, 1]

        lowest = int(reached.min())
        children = (reached - lowest) // 2
        flow = (mass[:, None] * probabilities).ravel()
        kept = np.flatnonzero(np.bincount(children.ravel(), flow) > NEGLIGIBLE)
        children = np.minimum(np.maximum(children - kept[0], 0), kept[-1] - kept[0])
        layers.append(Layer(lattice[nodes], mass, children, probabilities, noise))
        mass = np.bincount(children.ravel(), flow).astype(float, copy=False)
        low, high = lowest + 2 * int(kept[0]), lowest + 2 * int(kept[-1])
    return layers


def follows(heston: Heston, layers: list[Layer], maturity: float) -> bool:
    """Whether a variance tree keeps up with the drift, judged by its E ∫V against the model's."""
    h = maturity / len(layers)
    missed = sum(float(layer.mass @ np.sum(layer.probabilities * layer.noise, axis=1)) for layer in layers)
    mean = h * sum(float(layer.mass @ layer.values) for layer in layers)
    exact = float(heston.integrated_mean(maturity))
    # What the tree misses of the drift also enters the log-spot, magnified by ρ/σ.
    magnified = abs(heston.rho * missed) / heston.sigma if heston.stochastic else 0.0
    return max(abs(mean - exact) / (exact + 1e-12), magnified / (exact**0.5 + 1e-12)) < _LARGEST_GAP
