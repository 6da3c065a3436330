"""What the engines share about sensitivities: how accurate they must be, and their place in an estimate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bates_cli.contracts.options import OptionSet
from bates_cli.models.market import Market
from bates_cli.models.parameters import Group, typical_variance
from bates_cli.numerics.arrays import Floats
from bates_cli.result import Estimate, assembled

RELATIVE = 5e-3
"""A row warns if an estimate is over this share of its sensitivity, and over the floor too."""
_FLOOR = 1e-4  # of the natural size: the share at which a Greek near 0 warns


@dataclass(frozen=True)
class Sensitivities:
    """Each array is by key and option."""

    keys: list[str]
    values: Floats
    errors: Floats
    floors: Floats
    """The error that is allowed in a sensitivity near 0."""

    @classmethod
    def joined(cls, parts: list["Sensitivities"]) -> "Sensitivities":
        """Where two parts have a key, the later one counts."""
        if len(parts) == 1:
            return parts[0]
        rows = {key: row for row, key in enumerate(key for part in parts for key in part.keys)}
        arrays = zip(*((part.values, part.errors, part.floors) for part in parts), strict=True)
        return cls(list(rows), *(np.vstack(each)[list(rows.values())] for each in arrays))

    @property
    def allowed(self) -> Floats:
        return np.maximum(RELATIVE * np.abs(self.values), self.floors)

    def in_order(self, keys: list[str]) -> tuple[Floats, Floats]:
        """The values and errors of these keys. One that was left out is exactly 0."""
        table = np.zeros((2, len(keys), self.values.shape[1]))
        table[:, [keys.index(key) for key in self.keys]] = self.values + 0.0, self.errors  # −0 + 0 is 0
        return table[0], table[1]

    def added_to(self, estimates: list[Estimate], keys: list[str], advice: str) -> list[Estimate]:
        """`advice` ends the warning of a row in which some have not settled."""
        values, errors = (table.T.tolist() for table in self.in_order(keys))
        added = []
        for estimate, own, own_errors in zip(estimates, values, errors, strict=True):
            attributes = vars(estimate).copy()
            attributes["sensitivities"] = dict(zip(keys, own, strict=True))
            attributes["sensitivities_error_estimate"] = dict(zip(keys, own_errors, strict=True))
            added.append(assembled(Estimate, attributes))
        unsettled = self.errors > self.allowed
        for index in np.flatnonzero(unsettled.any(axis=0)).tolist():
            names = ", ".join(key for key in keys if key in np.compress(unsettled[:, index], self.keys))
            warning = f"some sensitivities have not settled to {RELATIVE:.1%} ({names}), {advice}"
            added[index] = replace(added[index], warnings=(*added[index].warnings, warning))
        return added


def natural_moves(group: Group, options: OptionSet) -> Floats:
    """By key and option, a move over which a price bends. For a second derivative it is a product of two."""
    variance = typical_variance(group.market, options.maturity)
    moves = np.empty((len(group.keys), len(options)))
    moves[: len(group.parameters)] = np.abs([each.scale for each in group.parameters])[:, None]
    if group.in_volatility:
        moves[-2], moves[-1] = options.spots * variance * math.sqrt(options.maturity), variance
    return moves


def least_changes(market: Market, options: OptionSet, tolerances: Floats) -> Floats:
    """For each option, the change in its price over a natural move that is too small to matter."""
    std = math.sqrt(typical_variance(market, options.maturity) * options.maturity)
    return np.maximum(_FLOOR * std * options.units, tolerances)
