"""The forms and the kinds of number in which a guess may come."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import sparse

import mqsn
from mqsn import MarkovChain, ModelError, check_global_balance, check_kellys_lemma
from mqsn.course.answers import WrongError
from mqsn.course.sheets import preliminaries

RATES = {("dry", "wet"): 6, ("wet", "dry"): 1, ("wet", "icy"): 2, ("icy", "dry"): 4}
WEATHER, NAMES = MarkovChain.from_rates(RATES), ["dry", "wet", "icy"]  # with the weights 1, 2, 1
BACK = pd.DataFrame([[0, 2, 4], [3, 0, 0], [0, 4, 0]], index=NAMES, columns=NAMES)
QUEUE = mqsn.Queue(arrival_rate=1, service_rate=3).chain(limit=12)
THIRD = np.float32(1 / 3)


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        np.array,
        pd.Series,
        sympy.Matrix,
        lambda weights: np.array([weights]),
        lambda weights: pd.Series(weights, index=NAMES).sort_index(),
        lambda weights: pd.Series([9, *weights], index=["foggy", *NAMES]),
    ],
)
def test_weights_go_by_their_labels_or_else_by_position(form):
    assert check_global_balance(WEATHER, form([1, 2, 1]))
    assert not check_global_balance(WEATHER, form([1, 1, 2]))


def test_a_series_of_numbered_states_goes_by_their_numbers():
    chain = MarkovChain.from_rates({(1, 0): 3, (0, 1): 1})
    assert chain.states == (1, 0)
    assert check_global_balance(chain, pd.Series({0: 3, 1: 1}))
    assert check_global_balance(chain, pd.Series({"0": 3, "1": 1}))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (pd.Series([1, 2, 1], index=["dry", "wet", "hot"]), "labels differ"),
        (pd.Series([1, 2, 1], index=["a", "b", "c"]), "labelled a, b, c, but the states are dry"),
        (pd.Series([1, 2, 1, 5], index=[*NAMES, "dry"]), "twice"),
        (pd.Series([1, 2]), "2 weights"),
        (BACK, "one column"),
        (np.ones((3, 3)), "must be a number"),
    ],
)
def test_weights_that_do_not_fit_are_refused(weights, message):
    with pytest.raises(ModelError, match=message):
        check_global_balance(WEATHER, weights)


def test_a_frame_of_reversed_rates_is_matched_by_label_or_refused():
    for order in NAMES, ["wet", "icy", "dry"], ["icy", "wet", "dry"]:
        assert check_kellys_lemma(WEATHER, BACK.loc[order, order])
    assert check_kellys_lemma(WEATHER, pd.DataFrame(BACK.to_numpy()))
    for frame in BACK[NAMES[::-1]], BACK.rename(index={"icy": "hot"}, columns={"icy": "hot"}):
        with pytest.raises(ModelError, match="labels"):
            check_kellys_lemma(WEATHER, frame)


@pytest.mark.parametrize("form", [lambda weights: weights.__getitem__, list, np.array, pd.Series])
@pytest.mark.parametrize("check", [check_global_balance, mqsn.check_detailed_balance, mqsn.check_quasi_reversibility])
def test_float32_weights_are_judged_to_their_own_precision(form, check):
    verdict = check(QUEUE, form(THIRD ** np.arange(13, dtype=np.float32)))
    assert verdict and "float32" in repr(verdict)


def test_a_wrong_float32_weight_fails_and_float64_keeps_nine_digits():
    assert not check_global_balance(QUEUE, lambda n: np.float32(0.3333) ** n)
    assert not check_global_balance(QUEUE, lambda n: float(THIRD) ** n)


def test_float32_weights_that_underflow_are_no_violation():
    chain = mqsn.Queue(arrival_rate=1e3, service_rate=3e3).chain(limit=120)
    weights = (3.0 ** -np.arange(121)).astype(np.float32)
    for verdict in check_global_balance(chain, weights), check_kellys_lemma(chain, chain, weights):
        assert verdict and "too close to 0" in verdict.note
    assert mqsn.check_quasi_reversibility(chain, weights)


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        pd.DataFrame,
        sparse.csr_array,
        lambda matrix: [list(row) for row in matrix],
        lambda matrix: dict(np.ndenumerate(matrix)),
        lambda matrix: lambda x, y: matrix[x, y],
        lambda matrix: lambda x: enumerate(matrix[x]),
    ],
)
def test_float32_reversed_rates_are_judged_to_their_own_precision(form):
    rates = np.array([[0, 1 / 3], [1 / 7, 0]])
    chain = MarkovChain.from_rates(dict(np.ndenumerate(rates)))
    verdict = check_kellys_lemma(chain, form(rates.astype(np.float32)))
    assert verdict and "float32" in verdict.note
    assert not check_kellys_lemma(chain, form(rates.astype(np.float32).astype(float)))


def test_sympy_rationals_are_exact():
    rates = {(0, 1): sympy.Rational(1, 3), (1, 0): sympy.Rational(1, 7)}
    chain, tiny = MarkovChain.from_rates(rates), sympy.Rational(1, 10**30)
    for verdict in check_global_balance(chain, sympy.Matrix([3, 7])), check_kellys_lemma(chain, rates, [3, 7]):
        assert verdict and isinstance(verdict.residual, Fraction)
    assert not check_global_balance(chain, [3, 7 + tiny])
    assert not check_kellys_lemma(chain, rates | {(0, 1): rates[0, 1] + tiny})


def test_an_exercise_accepts_float32_weights():
    (task,) = (task for task in preliminaries.TASKS if task.name == "ring_weight")
    task.judge(lambda k, rates: 1 / np.float32(rates[k]), {"rates": [3, 7, 11, 13]})
    with pytest.raises(WrongError, match="not in balance"):
        task.judge(lambda k, rates: np.float32(rates[k]), {"rates": [3, 7, 11, 13]})
