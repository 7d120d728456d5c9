"""Endless supplies of random numbers. They are drawn in batches, since a call to numpy for each is slow."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from mqsn.chains.duration import Duration
from mqsn.inputs import Array, Number


def batched(draw: Callable[[int], Array]) -> Callable[[], Any]:
    def batches() -> Iterator[list[Any]]:
        for size in chain([32, 128, 512], repeat(2048)):  # a stop that is seldom used needs few
            yield draw(size).tolist()

    return chain.from_iterable(batches()).__next__


def times(work: Duration | Number, rng: np.random.Generator) -> Callable[[], float]:
    if isinstance(work, Duration):
        return batched(partial(work.rvs, seed=rng))
    return batched(lambda size: rng.exponential(1 / float(work), size)) if work else repeat(math.inf).__next__


def choices(row: Array, rng: np.random.Generator) -> Callable[[], int]:
    targets = row.nonzero()[0]
    if len(targets) < 2:
        return repeat(int(targets.sum())).__next__
    borders = row[targets].cumsum()[:-1] / row.sum()
    return batched(lambda size: targets[borders.searchsorted(rng.random(size))])
