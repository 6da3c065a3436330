import numpy as np
import pytest

import bates_cli
from bates_cli.engines.trees.hybrid import HybridTree
from bates_cli.models.market import Market
from tests.cases import CURVE, HULL_WHITE, document


def market(**changes):
    return Market.from_config(bates_cli.load(document(**changes)).model)


def test_the_rate_trees_bond_tends_to_the_curves_at_first_order():
    model = market(sigma=0.0, rate=None, curve=CURVE, hull_white=HULL_WHITE)
    errors = []
    for steps in (50, 100, 200):
        tree, bond = HybridTree(model, 1.0, steps), np.ones(1)
        for step in map(tree.step, reversed(range(steps))):
            bond = np.exp(-step.rate * step.h) * np.sum(step.probabilities * bond[step.children], axis=1)
        errors.append(bond[0] - np.exp(-0.04))
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("changes", [{"v0": 0.09}, {"v0": 0.0}, {"sigma": 1.0}])
def test_the_variance_tree_has_the_processes_moments(changes):
    model = market(**changes)
    last = HybridTree(model, 1.0, 800).variance[-1]
    mean = last.mass @ last.values
    assert mean == pytest.approx(model.heston.mean(1.0), rel=5e-3)
    assert last.mass @ (last.values - mean) ** 2 == pytest.approx(model.heston.variance(1.0), rel=2e-2)


def test_a_curve_is_log_linear_and_its_last_forward_continues():
    curve = market(rate=None, curve={"times": [1.0, 2.0], "discount_factors": [0.9, 0.72]}).rates
    assert curve.discount([0.5, 1.5, 3.0]) == pytest.approx([0.9**0.5, 0.9 * 0.8**0.5, 0.72 * 0.8])
