"""A verdict claims no more than was checked, and does not blame a model for where its chain was cut."""

import pytest

import mqsn
from examples import tandem
from mqsn import MarkovChain, ModelError, check_kellys_lemma, check_quasi_reversibility, check_truncation

TANDEM = tandem()
QUEUE = mqsn.Queue(arrival_rate=1, service_rate=2)
CHECKS = [
    mqsn.check_transition_balance,
    mqsn.check_detailed_balance,
    mqsn.check_partial_balance,
    mqsn.check_backward_partial_balance,
    mqsn.check_global_balance,
    mqsn.check_kolmogorov,
    lambda chain: check_kellys_lemma(chain, chain),
]


def forwards(n):
    yield (n[0] + 1, n[1]), 1, "arrival"
    yield (n[0] - 1, n[1] + 1), 2 * (n[0] > 0)
    yield (n[0], n[1] - 1), 3 * (n[1] > 0), "departure"


def backwards(n):
    return {(n[0], n[1] + 1): 1, (n[0] + 1, n[1] - 1): 3 * (n[1] > 0), (n[0] - 1, n[1]): 2 * (n[0] > 0)}


def in_a_square(rule, side=20):
    return MarkovChain.from_rule(rule, (0, 0), keep=lambda n: max(n) <= side)


@pytest.mark.parametrize(
    ("chain", "keep", "message"),
    [
        (TANDEM.chain(limit=8), lambda n: n[0] <= 8, "every state"),
        (TANDEM.chain(limit=8), lambda n: sum(n) == 8, "Raise the limit"),
        (MarkovChain.from_rates({((0, 0), (1, 0)): 1, ((0, 1), (1, 1)): 1}), lambda n: n[1], "No probability"),
    ],
)
def test_a_truncation_without_a_boundary_to_check_is_refused(chain, keep, message):
    with pytest.raises(ModelError, match=message):
        check_truncation(chain, keep, TANDEM.equilibrium())


@pytest.mark.parametrize("check", CHECKS)
def test_a_cut_that_leaves_one_state_is_refused(check):
    with pytest.raises(ModelError, match="Raise the limit"):
        check(QUEUE.chain(limit=0))


def test_matching_flows_do_not_pass_for_kellys_lemma_if_the_cut_hides_all_exit_rates():
    chain = MarkovChain.from_rule(lambda n: {n + 1: 1, n - 1: 1}, 0, keep=lambda n: n in (0, 1))
    with pytest.raises(ModelError, match="Raise the limit"):
        check_kellys_lemma(chain, {(0, 1): 5, (1, 0): 1}, [1, 5])


@pytest.mark.parametrize("check", [*CHECKS, check_quasi_reversibility, mqsn.check_all])
def test_a_single_state_has_nothing_to_check(check):
    shown = repr(check(MarkovChain.from_rule(lambda n: [(0, 1, "arrival"), (0, 1, "departure")], 0)))
    assert "nothing to check" in shown and "holds" not in shown


def test_equations_without_any_flow_do_not_count_as_checked():
    births = MarkovChain.from_rule(lambda n: {n + 1: 1}, 0, keep=lambda n: n < 5)
    assert "nothing to check" in repr(mqsn.check_global_balance(births))


def test_a_tree_satisfies_kolmogorovs_criterion():
    assert "holds" in repr(mqsn.check_kolmogorov(QUEUE.replace(capacity=3).chain()))
    assert "beyond the cut" in mqsn.check_kolmogorov(QUEUE.chain(limit=3)).note


@pytest.mark.parametrize(
    "check",
    [
        mqsn.check_partial_balance,
        check_quasi_reversibility,
        lambda chain, pi: check_kellys_lemma(chain, backwards, pi),
        lambda chain, pi: check_truncation(chain, lambda n: sum(n) <= 15, pi),
    ],
)
def test_a_failure_that_comes_from_the_cut_points_to_it(check):
    chain = in_a_square(forwards)
    assert check(chain, TANDEM.equilibrium())
    for pi in None, chain.equilibrium():
        assert "the cut itself may be the cause" in repr(check(chain, pi))


def test_a_failure_that_cannot_come_from_the_cut_does_not_point_to_it():
    assert "cause" not in mqsn.check_detailed_balance(in_a_square(forwards)).note
    assert "cause" not in mqsn.check_partial_balance(in_a_square(forwards), lambda n: 1).note


@pytest.mark.parametrize("side", [3, 6, 9])
def test_a_guess_for_kellys_lemma_may_be_cut_elsewhere(side):
    assert check_kellys_lemma(in_a_square(forwards, 6), in_a_square(backwards, side), TANDEM.equilibrium())
    assert not check_kellys_lemma(in_a_square(forwards, 6), in_a_square(forwards, side), TANDEM.equilibrium())


def test_a_guess_that_was_reversed_after_the_cut_points_to_it():
    chain = in_a_square(forwards, 6)
    assert "cut has changed its rates" in check_kellys_lemma(chain, chain.reversed(), TANDEM.equilibrium()).note
