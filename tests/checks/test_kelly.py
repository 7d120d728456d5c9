from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import closed_networks, disciplines, irreducible_rates, open_networks, ring
from mqsn import DiscreteChain, MarkovChain, ModelError, MulticlassQueue, Queue, check_kellys_lemma

CHAIN = MarkovChain.from_rates({(0, 1): 6, (1, 0): 1, (1, 2): 2, (2, 0): 4})
BACK, WEIGHTS = {(1, 0): 3, (0, 1): 2, (2, 1): 4, (0, 2): 4}, {0: 1, 1: 2, 2: 1}


@pytest.mark.parametrize(
    "guess",
    [
        BACK,
        MarkovChain.from_rates(BACK),
        lambda x, y: BACK.get((x, y), 0),
        lambda x: {y: r for (z, y), r in BACK.items() if z == x},
        [[-6, 2, 4], [3, -3, 0], [0, 4, -4]],
    ],
)
def test_a_right_guess_passes_in_any_form(guess):
    assert check_kellys_lemma(CHAIN, guess, WEIGHTS)
    assert check_kellys_lemma(CHAIN, guess, {0: 1, 1: 3, 2: 1}).failed_conditions == ("flows",)


@given(irreducible_rates())
def test_matching_flows_alone_prove_nothing(rates):
    chain = MarkovChain.from_rates(rates)
    verdict = check_kellys_lemma(chain, {(y, x): rate for (x, y), rate in rates.items()}, lambda x: 1)
    assert verdict.failed_conditions == (() if mqsn.check_global_balance(chain, lambda x: 1) else ("exit rates",))


def test_the_verdict_says_where():
    verdict = check_kellys_lemma(CHAIN, BACK | {(2, 0): 1}, WEIGHTS)
    assert verdict.failed_conditions == ("flows", "exit rates")
    assert repr(verdict.witness) == "The flow from 0 to 2 is 0, but the guess sends 1 back."
    assert verdict.failures[-1].state == 2


def test_a_queue_is_its_own_reversal_and_a_guess_may_pass_the_cut_but_not_a_real_boundary():
    chain = Queue(arrival_rate=1, service_rate=2).chain(limit=9)
    assert check_kellys_lemma(chain, lambda n: {n + 1: 1, n - 1: 2 * (n > 0)}, lambda n: 0.5**n)
    assert not check_kellys_lemma(chain, lambda n: {n + 1: 1, n - 1: 2}, lambda n: 0.5**n)


def test_in_discrete_time_a_stochastic_guess_with_matching_flows_certifies_the_weights():
    chain = DiscreteChain.from_matrix([[0.5, 0.5, 0], [0, 0, 1], [1, 0, 0]])
    guess = DiscreteChain.from_matrix([[0.5, 0, 0.5], [1, 0, 0], [0, 1, 0]])
    assert check_kellys_lemma(chain, guess, {0: 2, 1: 1, 2: 1})
    assert not check_kellys_lemma(chain, guess, lambda x: 1)


def test_from_a_start_other_than_the_equilibrium_the_backward_rates_change_with_time():
    def backward_rate(start, time):
        p = CHAIN.transient(time, start)
        return p[0] * CHAIN.rate(0, 1) / p[1]

    assert backward_rate(0, 0.1) > 2 * backward_rate(0, 2)
    assert [backward_rate(WEIGHTS, time) for time in (0.1, 2)] == pytest.approx([3, 3])


@given(open_networks(limits=st.integers(1, 3)) | closed_networks())
def test_reversed_routing_reverses_the_chain(network):
    assert check_kellys_lemma(network.chain(), network.reversed()._rule, network.equilibrium())


def test_a_kelly_whittle_network_reverses_too():
    network = mqsn.KellyWhittleNetwork(
        arrival_rates=[Fraction(2), 1],
        service_rates=[5, 7],
        routing=[[0, 1], [0, 0]],
        psi=lambda m: (sum(m) < 3) * (1 + m[0]),
        phi=lambda n: 1 + n[1],
    )
    assert network.reversed().routing.tolist() == [[0, 0], [Fraction(2, 3), 0]]
    assert check_kellys_lemma(network.chain(), network.reversed().chain(), network.equilibrium())


@given(disciplines())
def test_with_equal_rates_the_reversal_swaps_gamma_and_delta(discipline):
    queue = MulticlassQueue(arrival_rates=[Fraction(1), 2], service_rates=3, discipline=discipline, capacity=3)
    assert check_kellys_lemma(
        queue.chain(), queue.replace(discipline=discipline.reversed()).chain(), queue.equilibrium()
    )


def test_unequal_fifo_meets_the_flow_condition_and_fails_on_the_exit_rates():
    queue = MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 5], discipline="FIFO", capacity=3)
    back = queue.replace(discipline=queue.discipline.reversed())
    assert check_kellys_lemma(
        queue.chain(), back.chain(), queue.replace(discipline="PS").equilibrium()
    ).failed_conditions == ("exit rates",)


@pytest.mark.parametrize("guess", [{(0, 1): -1}, {0: 1}, np.eye(2), 3, lambda x: None])
def test_bad_guesses_are_refused(guess):
    with pytest.raises(ModelError):
        check_kellys_lemma(ring(), guess, lambda x: 1)
