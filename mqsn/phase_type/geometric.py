"""The distribution of a level whose tail is geometric, with a matrix for the ratio."""

import numpy as np

from mqsn.arithmetic import Array
from mqsn.chains.laws import OnCounts
from mqsn.inputs import State


class MatrixGeometric(OnCounts):
    """The listed probabilities, and after them first ratio^k last, for k = 0, 1, ..."""

    _first: Array
    _ratio: Array
    _last: Array
    _mean: float
    _latest: tuple[int, Array]  # k and first ratio^k, kept because sums ask for one level after another

    def __init__(self, listed: Array, first: Array, ratio: Array, last: Array, mean: float) -> None:
        self._set(_probabilities=listed, _first=first, _ratio=ratio, _last=last, _mean=mean, _latest=(0, first))

    @property
    def is_finite(self) -> bool:
        return False

    def mean(self) -> float:
        """The mean level, which the model has summed in closed form (Corollary 6b.4)."""
        return self._mean

    def _probability(self, state: State) -> float:
        power = int(state) - len(self._probabilities)
        if power < 0:
            return float(self._probabilities[state])
        done, vector = self._latest
        if done > power:
            done, vector = 0, self._first
        vector = vector @ np.linalg.matrix_power(self._ratio, power - done)
        self._set(_latest=(power, vector))
        return float(vector @ self._last)
