"""Fitting a mixture of Erlang distributions by the EM algorithm.

If we knew which branch each duration came from, the best weights and rates would be plain averages. So
share each duration among the branches by Bayes' rule (E), take those averages (M), and repeat. No step
lowers the likelihood. EM cannot change the numbers of phases, so many ways to divide them are tried.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from mqsn.arithmetic import Array
from mqsn.progress import with_progress

# Every division of the phases gets a few steps on some of the data. Only the best go on to all of it.
SCREENING_SIZE, SCREENING_STEPS, FINALISTS = 500, 40, 6
FINAL_WORK = 2e7  # durations times steps, over all the finalists


class Mixture(NamedTuple):
    log_likelihood: float  # per duration
    weights: Array
    shapes: Array  # the number of phases in each branch
    rates: Array


def best_mixture(data: Array, phases: int) -> Mixture:
    unit = data.mean()
    data = np.sort(data) / unit
    some = data[_evenly_spaced(len(data) - 1, min(len(data), SCREENING_SIZE))]
    screened = [improved(_first_guess(shapes, some), some, SCREENING_STEPS) for shapes in _divisions(phases)]
    finalists = sorted(screened, key=_log_likelihood, reverse=True)[:FINALISTS]

    steps = int(np.clip(FINAL_WORK / len(data) / FINALISTS, 10, 2000))
    finished = [improved(mixture, data, steps) for mixture in with_progress(finalists, "Fitting", len(finalists))]
    best = max(finished, key=_log_likelihood)
    return best._replace(rates=best.rates / unit)


def improved(mixture: Mixture, data: Array, steps: int) -> Mixture:
    """After so many steps of EM, or fewer if they gain nothing."""
    weights, shapes, rates = mixture.weights, mixture.shapes, mixture.rates
    unchanging = np.outer(np.log(data), shapes - 1) - special.gammaln(shapes)
    previous = -np.inf
    for _ in range(steps):
        # E: each branch's density at each duration, relative to the largest so that none underflows.
        log_densities = unchanging + np.log(weights) + shapes * np.log(rates) - np.outer(data, rates)
        largest = log_densities.max(axis=1, keepdims=True)
        densities = np.exp(np.maximum(log_densities - largest, -300))
        totals = densities.sum(axis=1, keepdims=True)
        shares = densities / totals
        log_likelihood = float(np.mean(largest + np.log(totals)))

        # M: the averages.
        weights = shares.mean(axis=0)
        rates = shapes * shares.sum(axis=0) / (data @ shares)
        if log_likelihood - previous < 1e-9:
            break
        previous = log_likelihood
    return Mixture(log_likelihood, weights, shapes, rates)


def _divisions(phases: int) -> Iterator[Array]:
    """Phases per branch, from the shortest durations to the longest: up to three branches, and equal ones."""
    places = range(1, phases, 1 + phases // 14)  # with many phases, not every place for a cut is tried
    for branches in 1, 2, 3:
        for cuts in combinations(places, branches - 1):
            yield np.diff([0, *cuts, phases])
    for branches in range(4, min(phases, 8) + 1):
        yield np.diff(_evenly_spaced(phases, branches + 1))


def _first_guess(shapes: Array, data: Array) -> Mixture:
    """Each branch takes an equal share of the sorted durations."""
    branches = len(shapes)
    means = np.quantile(data, (np.arange(branches) + 0.5) / branches)
    return Mixture(-np.inf, np.full(branches, 1 / branches), shapes, shapes / means)


def _evenly_spaced(last: int, count: int) -> Array:
    return np.linspace(0, last, count).round().astype(np.intp)


def _log_likelihood(mixture: Mixture) -> float:
    return mixture.log_likelihood
