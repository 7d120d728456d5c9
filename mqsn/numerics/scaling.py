"""Scaling."""

import numpy as np

from mqsn import inputs
from mqsn.inputs import Array


def running_products(ratios: Array) -> Array:
    """1, r0, r0 r1, ..., scaled so that the largest is near 1: floats neither overflow nor lose digits."""
    factors = np.concatenate([inputs.zeros(1, like=ratios) + 1, ratios])
    if ratios.dtype == object:
        return np.cumprod(factors)
    power = np.cumsum(np.log2(factors, where=factors > 0, out=np.zeros(len(factors)))).round().astype(np.int64)
    mantissa = np.cumprod(np.ldexp(factors, -np.diff(power, prepend=0)))
    return np.ldexp(mantissa, power - power[mantissa > 0].max())
