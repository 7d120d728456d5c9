import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import mqsn
from mqsn import MarkovChain, ModelError, TooLargeError

Q = [[-1, 1, 0], [2, -5, 3], [4, 0, -4]]


@pytest.mark.parametrize("form", [list, np.array, np.float32, sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
def test_a_generator_in_any_form_gives_the_same_chain(form):
    chain = MarkovChain.from_generator(form(Q))
    assert chain.states == (0, 1, 2)
    assert chain.generator.toarray().tolist() == Q


def test_rule_rates_and_generator_agree():
    by_rule = MarkovChain.from_rule({"a": {"b": 1}, "b": [("a", 2), ("c", 1), ("c", 2)], "c": {"a": 4}}.get, "a")
    by_rates = MarkovChain.from_rates({("a", "b"): 1, ("b", "a"): 2, ("b", "c"): 3, ("c", "a"): 4})
    for chain in by_rule, by_rates, MarkovChain.from_generator(Q, states="abc"):
        assert [[chain.rate(x, y) for y in "abc"] for x in "abc"] == Q


def test_self_loops_and_zero_rates_change_nothing():
    chain = MarkovChain.from_rule(lambda n: {n: 7, 1 - n: 1 + n, 99: 0}, start=0)
    assert chain.generator.toarray().tolist() == [[-1, 1], [2, -2]]


def test_a_list_stands_for_a_tuple_and_numpy_numbers_for_numbers():
    chain = MarkovChain.from_rule(lambda n: {n[::-1]: np.float32(0.1) * np.int8(1)}, start=[0, 1])
    assert chain.rate(np.array([0, 1]), [1, 0]) == 0.1


def test_fractions_stay_exact_unless_a_float_joins_them():
    exact = MarkovChain.from_generator([[Fraction(-1, 3), Fraction(1, 3)], [1, -1]])
    assert repr(exact.equilibrium()[0]) == "Fraction(3, 4)"
    assert repr(exact.rate(0, 0)) == "Fraction(-1, 3)"
    assert type(MarkovChain.from_rates({(0, 1): Fraction(1, 3), (1, 0): 1.0}).equilibrium()[0]) is float


def test_transient_states_get_probability_zero():
    pi = MarkovChain.from_rates({("new", "up"): 1, ("up", "down"): 1, ("down", "up"): 3}).equilibrium()
    assert dict(pi) == {"new": 0, "up": 0.75, "down": 0.25}


def test_a_single_state_is_a_chain():
    assert MarkovChain.from_generator([[0]]).equilibrium()[0] == 1
    assert MarkovChain.from_rule(lambda state: {}, "alone").equilibrium()["alone"] == 1


def test_several_closed_classes_are_named():
    chain = MarkovChain.from_rates({("s", "won"): 1, ("s", "a"): 1, ("a", "b"): 1, ("b", "a"): 1})
    with pytest.raises(mqsn.ReducibleError, match=r"2 closed classes.*\{won\}, \{a, b\}"):
        chain.equilibrium()


def test_a_cut_is_remembered_where_moves_were_lost_in_either_direction():
    def rule(n):
        return {(n[0] + 1, n[1]): 1, (n[0] - 1, n[1] + 1): 2 * (n[0] > 0), (n[0], n[1] - 1): 3 * (n[1] > 0)}

    chain = MarkovChain.from_rule(rule, (0, 0), keep=lambda n: max(n) <= 2)
    assert chain.cut_states == {n for n in chain.states if max(n) == 2}  # (0, 2) is only entered from beyond


@pytest.mark.parametrize(
    ("rule", "start"),
    [
        (lambda n: {n + 1: 1}, 0),
        (lambda word: {(*word, 1): 1}, ()),
        (lambda n: {2 * n: 1}, 1),
        (lambda n: {n + 1: 2.0**n}, 0),
        (lambda n: ((k, 1) for k in itertools.count()), 0),
    ],
    ids=["many states", "ever longer states", "ever larger numbers", "ever larger rates", "endless moves"],
)
def test_a_rule_without_a_boundary_is_stopped(rule, start):
    with pytest.raises(TooLargeError, match="rule"):
        MarkovChain.from_rule(rule, start)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MarkovChain.from_rates({("a", "b"): -1}), "from a to b is -1"),
        (lambda: MarkovChain.from_rates({("a", "b"): math.nan}), "from a to b is NaN"),
        (lambda: MarkovChain.from_rates({("a", "b"): "2"}), "must be a number"),
        (lambda: MarkovChain.from_rates({"ab": 1}), "pair"),
        (lambda: MarkovChain.from_rates({}), "dict"),
        (lambda: MarkovChain.from_rule(lambda n: {1: math.inf}, 0), "from 0 to 1 is inf"),
        (lambda: MarkovChain.from_rule(lambda n: None, 0), "gave None"),
        (lambda: MarkovChain.from_rule(lambda n: [([1], 2)], 0), "tuples, not lists"),
        (lambda: MarkovChain.from_rule(lambda n: (1, 2), 0), "pairs"),
        (lambda: MarkovChain.from_rule({}, 0), "function"),
        (lambda: MarkovChain.from_rule(lambda n: {}, {1}), "hashable"),
        (lambda: MarkovChain.from_rule(lambda n: {}, 5, keep=lambda n: n < 5), "rejects the start"),
        (lambda: MarkovChain.from_generator([[-1, 2], [1, -1]]), "Row 0 of the generator sums to 1"),
        (lambda: MarkovChain.from_generator([[-1e-12, 2e-12], [1, -1]]), "Row 0"),
        (lambda: MarkovChain.from_generator([[1, -1], [1, -1]]), r"generator\[0\]\[1\] is -1"),
        (lambda: MarkovChain.from_generator(np.array([[-1, 1], [np.nan, -1]])), r"generator\[1\]\[0\] is nan"),
        (lambda: MarkovChain.from_generator([[-1, 1]]), "not square"),
        (lambda: MarkovChain.from_generator(np.zeros((2, 3))), "square"),
        (lambda: MarkovChain.from_generator(Q, states="ab"), "3 rows"),
        (lambda: MarkovChain.from_generator(Q, states="aba"), "listed twice"),
        (lambda: MarkovChain.from_generator(Q).rate(0, 7), "7 is not a state"),
        (lambda: MarkovChain.from_generator(Q).equilibrium(method="magic"), "Choose from"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_state_names_stay_text_in_html():
    chain = MarkovChain.from_rates({("<script>", "a&b"): 1, ("a&b", "<script>"): 2})
    failed = mqsn.check_global_balance(chain, lambda state: 1)
    for shown in (chain, chain.equilibrium(), failed, failed.witness, failed.at("a&b"), chain.simulate(5, seed=1)):
        assert "<script>" not in shown._repr_html_()
        assert "<script>" in repr(shown) or "a&amp;b" in shown._repr_html_()


def test_a_move_beyond_the_cut_does_not_decide_exactness():
    chain = MarkovChain.from_rule(
        lambda n: {n + 1: Fraction(1) if n < 2 else 1.5, n - 1: 2 * n}, 0, keep=lambda n: n < 3
    )
    assert chain.equilibrium()[0] == Fraction(8, 13)


def test_a_bad_rate_is_named_before_a_later_failure_of_the_rule():
    with pytest.raises(mqsn.ModelError, match="from 1 to 0 is -1"):
        MarkovChain.from_rule({0: {1: 1, 2: 1}, 1: {0: -1}}.__getitem__, 0)


def test_rates_that_grow_without_end_count_against_the_memory():
    with pytest.raises(mqsn.TooLargeError, match=r"reached \d\d,\d+ states"):
        MarkovChain.from_rule(lambda n: {n + 1: 1, max(n - 1, 0): 1 << n}, 0)
