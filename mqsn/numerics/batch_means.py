"""Confidence intervals from one long run, cut into batches of equal length.

If a batch is much longer than the memory of the process, the batches are nearly independent and normal, and Student's
t gives an interval. Each quantity is a ratio of two sums, whose error is judged from the batches' residuals.

That fails for a sum that is made up of few occasions: if there was none, the batches all agree on 0. Such a sum is
skewed, like a gamma distribution. Its interval allows for one more occasion, which the run has happened to miss. With
occasions of size 1 and none seen, that gives the exact bound for a Poisson count: 3.7, at the level 95%.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mqsn.arithmetic import Array

FEW_OCCASIONS = 100  # with more, one further occasion makes no difference


class Intervals(NamedTuple):
    value: Array
    low: Array
    high: Array


def ratios(above: Array, below: Array | float, occasion: Array, confidence: float, is_share: bool = False) -> Intervals:
    """For each row, the sum of `above` over the sum of `below`. The columns are the batches.

    `occasion` is, for each row, about how much one occasion adds to `above`; 0 if there can be none. A share lies
    between 0 and 1. Where `below` is 0 throughout, the value is 0 and the interval is as wide as can be.
    """
    below = np.broadcast_to(below, above.shape)
    batches, is_seen = above.shape[1], below.any(axis=1)
    total = np.where(is_seen, below.sum(axis=1), 1)
    value = above.sum(axis=1) / total
    residuals = above - value[:, None] * below
    error = residuals.std(axis=1, ddof=1) * math.sqrt(batches) / total
    student = special.stdtrit(batches - 1, (1 + confidence) / 2)
    down = up = student * error

    step = occasion / total
    are_few = error**2 < FEW_OCCASIONS * step**2  # since k occasions have a variance of about k step^2
    with_one_more = student * np.hypot(error, step)
    wider_up = np.maximum(up, _reach_up(abs(value), error, step, confidence))
    wider_down = with_one_more
    if is_share:  # close to 1, it is the rest that is rare
        wider_down = np.maximum(down, _reach_up(abs(1 - value), error, step, confidence))
    low = value - np.where(are_few, wider_down, down)
    high = value + np.where(are_few, wider_up, up)

    low = np.where(value < 0, low, np.maximum(low, 0))
    high = np.where(is_seen, high, math.inf)
    if is_share:
        high = np.minimum(high, np.maximum(value, 1))
    return Intervals(value, low, high)


def _reach_up(value: Array, error: Array, step: Array, confidence: float) -> Array:
    """From a value to the upper quantile of a gamma distribution that has one more occasion in it."""
    step = np.where(step > 0, step, 1)  # without occasions the result is not used
    mean, variance = value + step, error**2 + step**2
    shape, scale = mean**2 / variance, variance / mean
    return scale * special.gammaincinv(shape, (1 + confidence) / 2) - value


def neighbour_correlation(slices: Array) -> Array:
    """For each row, the correlation between one column and the next; 0 if it is constant but for rounding."""
    deviations = slices - slices.mean(axis=1, keepdims=True)
    variance = (deviations**2).sum(axis=1)
    covariance = (deviations[:, 1:] * deviations[:, :-1]).sum(axis=1)
    varies = variance > 1e-18 * (slices**2).sum(axis=1)
    return np.divide(covariance, variance, out=np.zeros(len(slices)), where=varies)
