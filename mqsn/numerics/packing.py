"""Sums of products of Poisson weights load^n / n!, over the vectors n with n @ steps <= bounds."""

import math
from typing import NamedTuple

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array, kind_of
from mqsn.numerics.convolution import convolve
from mqsn.numerics.scaling import LARGEST_LOG, Ratios, Weights, first_weight, log
from mqsn.progress import with_progress

SHORT = 40  # lines up to this length are convolved all at once, and longer ones one by one
REMEDY = "Use monte_carlo() or erlang_fixed_point() for its loss probabilities."


class Sums(NamedTuple):
    rows: Array
    probabilities: Array
    log_constant: float


class Packing:
    """In floats the loads are scaled down by a price per bound until their means fit, and that is undone at the end."""

    def __init__(self, loads: Array, steps: Array, bounds: Array) -> None:
        self._steps, self._bounds, self._kind = steps, bounds, kind_of(loads)
        self._most = np.array([_room(np.zeros((1, len(bounds)), np.int64), step, bounds)[0] for step in steps])
        self._most[loads == 0] = 0
        limits.PACKING_ENTRIES.check(self._most.max(), "This network", REMEDY, self._kind)
        self._log_prices = np.zeros(len(bounds))
        if not self._kind.is_exact:
            self._log_prices = _log_prices(loads * (self._most > 0), steps, bounds)
            loads = loads * np.exp(steps @ self._log_prices)
        self._weights, self._log_empty = [], 0.0
        for load, most in zip(loads.tolist(), self._most.tolist(), strict=True):
            ratios = Ratios(load / self._kind.array(np.arange(1, most + 1)))
            weights = ratios.weights()
            self._weights.append(weights.listed / weights.total)
            self._log_empty += log(first_weight(ratios, 1, Weights(self._weights[-1])))

    def by_vector(self) -> Sums:
        """Each vector n that fits."""
        vectors, weights = np.zeros((1, 0), dtype=np.int64), self._kind.ones(1)
        for r, step in enumerate(self._steps):
            choices = np.minimum(_room(vectors @ self._steps[:r], step, self._bounds), self._most[r]) + 1
            limits.PACKING_ENTRIES.check(choices.sum() * (r + 1), "The list of states", "Use the measures.", self._kind)
            counts = _counting_up(choices)
            vectors = np.column_stack([np.repeat(vectors, choices, axis=0), counts])
            weights = np.repeat(weights, choices) * self._weights[r][counts]
        return self._unscaled(vectors, vectors @ self._steps, weights)

    def by_total(self) -> Sums:
        """Each value of n @ steps, which merges many vectors."""
        totals, weights = np.zeros((1, len(self._bounds)), dtype=np.int64), self._kind.ones(1)
        for r in with_progress(np.flatnonzero(self._most), "Summing the weights", len(self._steps)):
            totals, weights = self._convolved(totals, weights, self._steps[r], self._weights[r])
        return self._unscaled(totals, totals, weights)

    def _convolved(self, totals: Array, weights: Array, step: Array, factor: Array) -> tuple[Array, Array]:
        """The totals lie on lines in the direction of the step, and along each line this is a plain convolution."""
        place = (totals[:, step > 0] // step[step > 0]).min(axis=1)
        bases, line = _distinct(totals - np.outer(place, step))
        lengths = _room(bases, step, self._bounds) + 1
        limits.PACKING_ENTRIES.check(lengths.sum() * len(step), "This network", REMEDY, self._kind)
        work = np.minimum(lengths[line] - place, np.count_nonzero(factor)).sum()
        limits.CONVOLUTION.check(work, "This network", REMEDY, self._kind)
        starts = lengths.cumsum() - lengths
        sums = self._kind.zeros(int(lengths.sum()))
        sums[starts[line] + place] = weights
        for length in np.unique(lengths).tolist():
            lines = starts[lengths == length, None] + np.arange(length)
            if length <= SHORT:
                sums[lines.T] = convolve(sums[lines.T], Weights(factor[:length]), _one_further)
            else:
                sums[lines] = [convolve(row, Weights(factor[:length])) for row in sums[lines]]
        totals = np.repeat(bases, lengths, axis=0) + np.outer(_counting_up(lengths), step)
        return totals[sums > 0], sums[sums > 0]

    def _unscaled(self, rows: Array, totals: Array, weights: Array) -> Sums:
        log_scale = 0.0
        if self._log_prices.any():
            with np.errstate(divide="ignore"):
                logs = np.log(weights) + (self._bounds - totals) @ self._log_prices
            log_scale = logs.max() - self._bounds @ self._log_prices
            weights = np.exp(logs - logs.max())
        return Sums(rows, weights / weights.sum(), float(log(weights.sum()) + log_scale - self._log_empty))


def _room(totals: Array, step: Array, bounds: Array) -> Array:
    """How many more steps fit, from each total."""
    return ((bounds - totals)[:, step > 0] // step[step > 0]).min(axis=1)


def _counting_up(lengths: Array) -> Array:
    """0, ..., length - 1 for each length in turn."""
    return np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)


def _distinct(rows: Array) -> tuple[Array, Array]:
    """The distinct rows, and the number of each row among them. np.unique is far slower on rows."""
    order = np.lexsort(rows.T)
    is_new = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    numbers = np.empty(len(rows), dtype=np.intp)
    numbers[order] = is_new.cumsum() - 1
    return rows[order[is_new]], numbers


def _one_further(sums: Array) -> Array:
    return np.concatenate([0 * sums[:1], sums[:-1]])


def _log_prices(loads: Array, steps: Array, bounds: Array) -> Array:
    """Lower one price at a time, just far enough to make the means meet its bound."""
    log_prices = np.zeros(len(bounds))
    for _ in range(100):
        before = log_prices.copy()
        for k, bound in enumerate(bounds.tolist()):
            log_prices[k] = 0
            means = steps[:, k] * loads * np.exp(steps @ log_prices)
            low, high = (-LARGEST_LOG, 0.0) if means.sum() > bound else (0.0, 0.0)
            while (high - low) * math.sqrt(bound + 1) > 0.01:
                middle = (low + high) / 2
                if means @ np.exp(middle * steps[:, k]) > bound:
                    high = middle
                else:
                    low = middle
            log_prices[k] = low
        if np.abs(log_prices - before) @ np.sqrt(bounds + 1) < 0.1:
            break
    return log_prices
