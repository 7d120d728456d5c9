"""The convolution with several fixed totals, one per row of `demands`. Column j of it is a factor.

A factor with k items in all has the weight (its column's sum)^k / (speed(1) ... speed(k)), and each of these items
belongs to a row in proportion to that row's entry.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array, kind_of
from mqsn.numerics.convolution import all_but_one, convolve, too_far_apart
from mqsn.numerics.scaling import Ratios, Weights, Wide, centring_scale, first_weight, scaled_means, wide
from mqsn.progress import with_progress


class ClassSums(NamedTuple):
    cycle_rates: Array  # G(N - e_r) / G(N), for each row r
    means: Array  # of the number of each row in each factor
    inverse_constant: Wide  # 1 / G(N)


def by_convolution(demands: Array, speeds: Sequence[Array], totals: Sequence[int]) -> ClassSums:
    """The means of a factor come from the sums over all the others."""
    kind, (rows, columns), total = kind_of(demands), demands.shape, sum(totals)
    entries = math.prod(n + 1 for n in totals) * columns
    subject = f"The sum over the populations {tuple(totals)} is too large: it"
    limits.TABLE_ENTRIES.check(entries, subject, "Use fewer customers.")
    overhead = 0 if kind.is_exact else 2000 * columns  # of numpy, for each pass over the table
    passes = 3 * total * rows * math.log2(4 * columns)
    limits.CLASS_CONVOLUTION.check((entries + overhead) * passes, subject, "Use fewer customers.", kind)

    scales = kind.ones(rows) if kind.is_exact else _centring_scales(demands, speeds, totals)
    loads = demands * scales[:, None]
    ratios = _ratios(loads.sum(axis=0), speeds)
    weights = [factor.weights() for factor in ratios]
    weights = [Weights(factor.listed / factor.total) for factor in weights]
    mix = loads / np.where(loads.any(axis=0), loads.sum(axis=0), 1)
    shifts = [_one_more(shares) for shares in mix.T]

    def add_factor(sums: Array, j: int) -> Array:
        return convolve(sums, weights[j], shifts[j])

    nothing = kind.zeros(tuple(n + 1 for n in totals))
    nothing.flat[0] = kind.one
    # The entries of the table for all items, and then for one less of each row.
    wanted = tuple((np.array(totals) - np.eye(rows + 1, rows, -1, dtype=np.intp)).T)
    means = kind.zeros(demands.shape)
    for j, sums in enumerate(with_progress(all_but_one(nothing, range(columns), add_factor), "Convolving", columns)):
        others = [sums[wanted]]  # when this factor has 0, 1, ... items
        for _ in weights[j].listed[1:]:
            sums = shifts[j](sums)
            others.append(sums[wanted])
        constants = weights[j].listed @ np.array(others)
        if not constants[0]:
            raise too_far_apart()
        counted = weights[j].listed[1:] * np.arange(1, len(others))
        means[:, j] = mix[:, j] * (counted @ np.array(others)[:-1, 1:]) / constants[0]

    inverse_constant = math.prod(wide(scale, kind) ** n for scale, n in zip(scales.tolist(), totals, strict=True))
    inverse_constant *= math.prod(map(first_weight, ratios, [1] * columns, weights)) / wide(constants[0], kind)
    return ClassSums(scales * constants[1:] / constants[0], means, inverse_constant)


def _ratios(loads: Array, speeds: Sequence[Array]) -> list[Ratios]:
    return [Ratios.ending(load / speed) for load, speed in zip(loads, speeds, strict=True)]


def _one_more(shares: Array) -> Callable[[Array], Array]:
    """What one more item does to a table of sums, if it belongs to row r with the chance shares[r]."""

    def shift(sums: Array) -> Array:
        shifted = kind_of(sums).zeros(sums.shape)
        for r, share in enumerate(shares):
            shifted.swapaxes(0, r)[1:] += share * sums.swapaxes(0, r)[:-1]
        return shifted

    return shift


def _centring_scales(demands: Array, speeds: Sequence[Array], totals: Sequence[int]) -> Array:
    """A scale for each row, at which its means add up to about its total."""
    scales = np.array(totals) / demands.sum(axis=1)
    for _ in range(8):
        scales *= centring_scale(_ratios(scales @ demands, speeds), sum(totals))
        loads = scales @ demands
        means_per_load = scaled_means(_ratios(loads, speeds))(0) / np.where(loads > 0, loads, 1)
        shortfall = np.array(totals) / (scales * (demands @ means_per_load))
        if np.abs(np.log(shortfall)).max() * sum(totals) < 50:
            break
        scales *= shortfall**0.5
    return scales
