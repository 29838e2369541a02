"""Hubness reduction: distances that allow for how crowded the places of both points are.

A hub is near everything, so its distances grow, and those of a lonely point shrink. Each method
needs only the distances from both points to their nearest others.

NICDM and mutual proximity are as in Schnitzer, Flexer, Schedl and Widmer (2012), and CSLS as in
Lample, Conneau, Ranzato, Denoyer and Jégou (2018).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats: TypeAlias = NDArray[np.float64]


class Spread(NamedTuple):
    """For each of some points, that of its distances to its nearest others."""

    mean: Floats
    deviation: Floats

    @staticmethod
    def of(distances: Floats) -> "Spread":
        """From a row of distances for each point."""
        return Spread(distances.mean(axis=1), distances.std(axis=1))

    def above_zero(self, stored: "Spread") -> "Spread":
        """A point among copies of itself has no spread, and takes the least that `stored` has."""

        def raised(own: Floats, others: Floats) -> Floats:
            return np.where(own > 0, own, others[others > 0].min() if others.any() else 1.0)

        return Spread(*map(raised, self, stored))

    def at(self, places: NDArray[np.intp]) -> "Spread":
        return Spread(self.mean[places], self.deviation[places])


def _nicdm(distances: Floats, a: Spread, b: Spread) -> Floats:
    return np.asarray(distances / np.sqrt(a.mean * b.mean))


def _mutual_proximity(distances: Floats, a: Spread, b: Spread) -> Floats:
    """One minus the chance that a neighbour of each point is farther, if distances are normal."""
    of_a, of_b = (ndtr((own.mean - distances) / own.deviation) for own in (a, b))
    return np.where(distances > 0, 1 - of_a * of_b, 0.0)


def _csls(distances: Floats, a: Spread, b: Spread) -> Floats:
    return 2 * distances - a.mean - b.mean


METHODS: dict[str, Callable[[Floats, Spread, Spread], Floats]] = {
    "nicdm": _nicdm,
    "mutual_proximity": _mutual_proximity,
    "csls": _csls,
}


def reduced(method: str, distances: Floats, neighbours: NDArray[np.intp], stored: Spread) -> Floats:
    """New distances for rows that each have one more neighbour than the `stored` spreads are from.

    A row that starts at 0 is taken for a stored point, whose spread leaves that first entry out. Any
    other leaves out its last.
    """
    others = np.where(distances[:, :1] == 0, distances[:, 1:], distances[:, :-1])
    own = Spread.of(others).above_zero(stored).at(np.arange(len(distances))[:, None])
    return METHODS[method](distances, own, stored.above_zero(stored).at(neighbours))
