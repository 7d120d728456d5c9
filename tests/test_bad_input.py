"""Each argument of each model, spoilt in each way: the result is a sound answer, or a ModelError."""

import math

import numpy as np
import pytest

import mqsn
from examples import MODELS_BY_EXAMPLE

ODD = [-1, 0, 0.5, math.nan, math.inf, -math.inf, "2", "", None, 1j, [], {}, [[]], [1, 2, 3], [[1], [2, 3]], object()]
ARGUMENTS = [
    pytest.param(make, name, id=f"{make.__name__}-{name}") for make, own in MODELS_BY_EXAMPLE.items() for name in own
]


def means(make, arguments):
    model = make(**arguments)
    assert repr(model)
    return np.array(model.mean() if make is mqsn.PhaseType else model.mean_number, dtype=float)


def spoilt(value):
    yield from ODD
    if isinstance(value, list):
        yield from ([first, *value[1:]] for first in spoilt(value[0]))
        yield from (value[1:], value + value)
    if callable(value):
        yield from (lambda _, odd=odd: odd for odd in ODD)


@pytest.mark.parametrize(("make", "name"), ARGUMENTS)
def test_a_spoilt_argument(make, name):
    arguments, refused = MODELS_BY_EXAMPLE[make], 0
    for value in spoilt(arguments[name]):
        try:
            assert np.isfinite(means(make, arguments | {name: value})).all(), value
        except mqsn.ModelError:
            refused += 1
    assert refused >= len(ODD) - 6


@pytest.mark.parametrize("make", MODELS_BY_EXAMPLE, ids=lambda make: make.__name__)
@pytest.mark.parametrize("number", [float, np.float32, np.float64])
@pytest.mark.parametrize("sequence", [tuple, lambda own: np.array(own, dtype=object)])
def test_other_types_give_the_same_answer(make, number, sequence):
    def retyped(value):
        if isinstance(value, list):
            return sequence([retyped(entry) for entry in value])
        return number(value) if isinstance(value, int | float) else value

    arguments = MODELS_BY_EXAMPLE[make]
    assert means(make, {name: retyped(own) for name, own in arguments.items()}) == pytest.approx(means(make, arguments))
