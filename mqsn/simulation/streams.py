"""Endless supplies of random numbers. They are drawn in batches, since a call to numpy for each is slow."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from mqsn.arithmetic import Array, Number
from mqsn.chains.duration import Duration


def batched(draw: Callable[[int], Array]) -> Callable[[], Any]:
    """A function that gives one number at a time, made from one that gives many."""

    def batches() -> Iterator[list[Any]]:
        for size in chain([32, 128, 512], repeat(2048)):  # a stop that is seldom used needs few
            yield draw(size).tolist()

    return chain.from_iterable(batches()).__next__


def constant(value: Any) -> Callable[[], Any]:
    return repeat(value).__next__


def times(work: Duration | Number, rng: np.random.Generator) -> Callable[[], float]:
    """Random times. A number is the rate of an exponential time."""
    if isinstance(work, Duration):
        return batched(partial(work.rvs, seed=rng))
    if work == 0:
        return constant(math.inf)
    return batched(lambda size: rng.exponential(1 / float(work), size))


def choices(weights: Array, rng: np.random.Generator) -> Callable[[], int]:
    """Random positions, in proportion to their weights. Always 0 if there is no weight at all."""
    targets = np.flatnonzero(weights)
    if len(targets) == 0:
        return constant(0)
    if len(targets) == 1:
        return constant(int(targets[0]))
    borders = weights[targets].cumsum()[:-1] / weights.sum()
    return batched(lambda size: targets[borders.searchsorted(rng.random(size))])
