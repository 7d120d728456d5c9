"""Keeping weights within the range of floats.

A weight such as 5000^n / n! overflows long before it matters. So a sequence of weights is handed around as the ratios
of its successive terms, and multiplied out only here, scaled so that the terms that matter are near 1. A single
weight that must stand unscaled is a `wide` number. Fractions need neither, and pass through unchanged.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mqsn.arithmetic import FLOATS, FRACTIONS, Arithmetic, Array, Number, kind_of, plain

Wide: TypeAlias = Any  # a Decimal, which serves as a float that does not overflow, or a Fraction

LARGEST_LOG = 690.0  # of a float
TINY = 1e-300  # smaller floats lose digits, and are slow


class Weights(NamedTuple):
    """w(0), w(1), ...: first those listed, and after them each is `tail` times the one before."""

    listed: Array
    tail: Any = 0

    @property
    def is_geometric(self) -> bool:
        return len(self.listed) == 1 and self.tail != 0

    def split_at_last(self) -> tuple["Weights", "Weights"]:
        """Of weights that end: the same with the last one set to 0, and with all the others set to 0."""
        before_last = np.append(self.listed[:-1], 0 * self.listed[-1:])
        return Weights(before_last), Weights(self.listed - before_last)

    @property
    def total(self) -> Any:
        return plain(self.listed.sum() + self.listed[-1] * self.tail / (1 - self.tail))

    def at(self, count: int) -> Number:
        beyond = max(count + 1 - len(self.listed), 0)
        return plain(self.listed[count - beyond] * self.tail**beyond)

    def up_to(self, most: int) -> Array:
        """w(0), ..., w(most), or fewer if they end."""
        if not self.tail:
            return self.listed[: most + 1]
        powers = np.arange(1, most + 2 - len(self.listed)).astype(self.listed.dtype)
        return np.append(self.listed[: most + 1], self.listed[-1] * np.power(self.tail, powers))


class Ratios(NamedTuple):
    """w(1) / w(0), w(2) / w(1), ...: first those listed, and after them all are `tail`."""

    listed: Array
    tail: Any = 0

    @classmethod
    def ending(cls, ratios: Array) -> "Ratios":
        """Of weights that end with the list, or at its first 0."""
        is_zero = ratios == 0
        return cls(ratios[: is_zero.argmax()] if is_zero.any() else ratios)

    def weights(self, scale: Any = 1) -> Weights:
        """In proportion to scale^k w(k)."""
        return Weights(running_products(self.listed * scale), self.tail * scale)


def running_products(ratios: Array) -> Array:
    """1, r0, r0 r1, ..., scaled so that the largest is near 1."""
    kind = kind_of(ratios)
    factors = np.concatenate([kind.ones(1), ratios])
    if kind.is_exact:
        return np.cumprod(factors)
    # Powers of 2 are split off and multiplied apart, which loses no digits.
    logs = np.log2(factors, where=factors > 0, out=np.zeros(len(factors)))
    power = np.cumsum(logs).round().astype(np.int64)
    mantissa = np.cumprod(np.ldexp(factors, -np.diff(power, prepend=0)))
    return np.ldexp(mantissa, power - power[mantissa > 0].max())


def centred(factors: Sequence[Ratios], total: int) -> tuple[list[Weights], Any]:
    """Weights for counts that must add up to `total`, and the scale by which all the ratios were multiplied.

    That changes no probability. In floats the scale is chosen so that each factor is a probability distribution, and
    their means add up to the total. Their convolution at the total is then far from overflow and underflow.
    """
    if kind_of(factors[0].listed).is_exact:
        return [factor.weights() for factor in factors], 1
    scale = centring_scale(factors, total)
    return [_as_probabilities(factor, scale) for factor in factors], scale


def _as_probabilities(factor: Ratios, scale: float) -> Weights:
    if not len(factor.listed):
        return Weights(np.array([1 - factor.tail * scale]), factor.tail * scale)
    weights = factor.weights(scale)
    return Weights(weights.listed / weights.total, weights.tail)


def centring_scale(factors: Sequence[Ratios], total: int) -> float:
    """The scale at which the means of the factors add up to just under the total, by bisection on its logarithm."""
    means = scaled_means(factors)
    steepest_tail = max(max(factor.tail for factor in factors), TINY)
    low, high = -LARGEST_LOG, -math.log(steepest_tail)
    while (high - low) * max(total, 1) > 10:
        middle = (low + high) / 2
        if means(middle).sum() < total - 0.25:
            low = middle
        else:
            high = middle
    return math.exp(low)


def scaled_means(factors: Sequence[Ratios]) -> Callable[[float], Array]:
    """The mean of each factor, as a function of the logarithm of the scale. All factors lie end to end in one array."""
    sizes = np.array([len(factor.listed) + 1 for factor in factors])
    starts = sizes.cumsum() - sizes
    lasts = starts + sizes - 1
    counts = np.arange(sizes.sum()) - np.repeat(starts, sizes)
    logs = np.zeros(len(counts))
    for factor, start in zip(factors, starts.tolist(), strict=True):
        if len(factor.listed):
            logs[start + 1 : start + 1 + len(factor.listed)] = np.log(factor.listed).cumsum()
    tails = np.array([factor.tail for factor in factors], dtype=float)

    def means(log_scale: float) -> Array:
        scaled = logs + log_scale * counts
        scaled -= np.maximum.reduceat(scaled, starts).repeat(sizes)
        weights = np.exp(np.maximum(scaled, -100))
        tail = tails * math.exp(log_scale)
        beyond = weights[lasts] * tail / (1 - tail)
        moments = np.add.reduceat(weights * counts, starts) + beyond * (sizes + tail / (1 - tail))
        return moments / (np.add.reduceat(weights, starts) + beyond)

    return means


def first_weight(factor: Ratios, scale: Any, weights: Weights) -> Wide:
    """The first of the weights that were made from the ratios times `scale`. As a float it may have underflowed."""
    kind, top = kind_of(weights.listed), int(weights.listed.argmax())
    weight = wide(weights.at(top), kind)
    for ratio in factor.listed[:top].tolist():
        weight /= wide(ratio * scale, kind)
    return weight


def wide(value: Number, kind: Arithmetic) -> Wide:
    """The value as a number that cannot overflow. `narrow` turns it back."""
    if kind.is_exact:
        return Fraction(value)
    if isinstance(value, Fraction):
        return Decimal(value.numerator) / value.denominator
    return Decimal(value)


def wide_product(factors: Iterable[Wide]) -> Wide:
    """Exact only if all the factors are."""
    listed = list(factors)
    kind = FRACTIONS if all(isinstance(factor, Fraction) for factor in listed) else FLOATS
    return math.prod(wide(factor, kind) for factor in listed)


def narrow(value: Wide) -> Number:
    return float(value) if isinstance(value, Decimal) else value


def log(value: Wide) -> float:
    """The natural logarithm, also of a number beyond the range of floats."""
    if not value:
        return -math.inf
    if isinstance(value, Decimal):
        exponent = value.adjusted()
        return math.log(value.scaleb(-exponent)) + exponent * math.log(10)
    numerator, denominator = value.as_integer_ratio()
    return math.log(numerator) - math.log(denominator)
