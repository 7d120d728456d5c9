"""Holding times, jump chains, classes, reversal and truncation."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import irreducible_rates, ring, tandem
from mqsn import DiscreteChain, MarkovChain, ModelError, Queue, ReducibleError
from reference_cases import close

GAMBLER = MarkovChain.from_rates({(1, 0): 1, (1, 2): 1, (2, 1): 1, (2, 3): 1})


@given(irreducible_rates())
def test_holding_times_and_the_jump_chain_rebuild_the_generator(rates):
    chain = MarkovChain.from_rates(rates)
    jumps = chain.jump_chain()
    for x in chain.states:
        assert jumps.probability(x, x) == 0
        assert all(
            jumps.probability(x, y) / chain.mean_holding_time(x) == chain.rate(x, y) for y in chain.states if y != x
        )
    stretched = {x: jumps.equilibrium()[x] * chain.mean_holding_time(x) for x in chain.states}
    assert chain.equilibrium().distance(stretched) == 0


def test_the_jump_chain_of_two_states_alternates():
    assert MarkovChain.from_generator([[-1, 1], [3, -3]]).jump_chain().matrix.toarray().tolist() == [[0, 1], [1, 0]]


def test_the_jump_chain_of_an_absorbing_state_stays_put():
    chain = MarkovChain.from_generator([[-2, 2], [0, 0]])
    assert chain.jump_chain().matrix.toarray().tolist() == [[0, 1], [0, 1]]
    assert chain.mean_holding_time(1) == math.inf


def test_classes_of_a_reducible_chain():
    assert GAMBLER.communicating_classes == ((1, 2), (0,), (3,))
    assert GAMBLER.closed_classes == ((0,), (3,))
    assert (GAMBLER.is_irreducible, ring().is_irreducible) == (False, True)
    with pytest.raises(ReducibleError, match=r"\{1, 2\}, \{0\}, \{3\}"):
        GAMBLER.reversed()


def test_a_state_is_reachable_along_the_arrows_and_not_against_them():
    chain = MarkovChain.from_rates({(0, 1): 1})
    assert chain.transition_matrix(1) == close([[math.exp(-1), 1 - math.exp(-1)], [0, 1]])
    assert chain.closed_classes == ((1,),)


@given(irreducible_rates())
def test_the_reversed_chain_keeps_the_equilibrium_and_exit_rates_and_reverses_back(rates):
    chain = MarkovChain.from_rates(rates)
    back = chain.reversed()
    pairs = [(x, y) for x in chain.states for y in chain.states]
    assert back.equilibrium() == chain.equilibrium()
    assert all(back.rate(x, x) == chain.rate(x, x) for x in chain.states)
    assert all(back.reversed().rate(*pair) == chain.rate(*pair) for pair in pairs)
    assert all(back.rate(*pair) == chain.rate(*pair) for pair in pairs) == bool(mqsn.check_detailed_balance(chain))


@pytest.mark.parametrize("batch", [1, 2])
def test_a_chain_is_reversed_although_its_probabilities_underflow(batch):
    chain = MarkovChain.from_rule(lambda n: {min(n + batch, 600): 5, max(n - 1, 0): 1}, start=0)
    assert chain.equilibrium()[0] == 0
    assert chain.reversed().generator.diagonal() == close(chain.generator.diagonal())


def test_forward_departures_are_the_arrivals_of_the_reversed_queue():
    chain = Queue(arrival_rate=Fraction(1), service_rate=2).chain(limit=6)
    path = chain.reversed().simulate(50, seed=1)
    rises = path.times[1:][np.diff(path.states) > 0]
    assert len(rises) > 20
    assert list(rises) == list(path.event_times("departure"))
    assert {chain.reversed().rate(n, n + 1) for n in range(6)} == {1}


@given(st.sets(st.integers(0, 5), min_size=1), st.sampled_from([Fraction(1, 3), 1, 4]))
def test_scaling_the_exits_from_a_set_scales_the_mass_outside_it(kept, factor):
    chain = Queue(arrival_rate=Fraction(3), service_rate=1, servers=2, capacity=5).chain()
    predicted = {n: p * (1 if n in kept else factor) for n, p in chain.equilibrium().items()}
    assert chain.truncated(kept, factor).equilibrium().distance(predicted) == 0


def test_two_queues_that_share_a_buffer_keep_their_product():
    apart = tandem(arrival_rates=[Fraction(1), 4], routing=[[0, 0], [0, 0]]).chain(limit=6)
    shared = apart.truncated(lambda n: sum(n) <= 3)
    assert (
        shared.equilibrium().distance({n: Fraction(1, 2) ** n[0] * Fraction(4, 3) ** n[1] for n in shared.states}) == 0
    )
    assert (len(shared.states), shared.cut_states) == (10, set())
    assert shared.stream((0, 1)).rate == shared.stream((1, 0)).rate > 0


def test_truncating_a_chain_that_is_not_reversible_changes_the_proportions():
    chain = ring(4, forwards=Fraction(2), backwards=1)
    assert len(set(chain.equilibrium().values())) == 1
    assert len(set(chain.truncated([0, 1, 2]).equilibrium().values())) == 3


def test_a_reversed_discrete_chain_is_stochastic_with_the_same_equilibrium():
    chain = DiscreteChain.from_matrix(np.array([[1, 3, 0], [0, 2, 2], [3, 0, 1]]) * Fraction(1, 4))
    back = chain.reversed()
    assert [sum(back.probability(x, y) for y in range(3)) for x in range(3)] == [1, 1, 1]
    assert back.equilibrium() == chain.equilibrium()
    assert back.probability(0, 1) != chain.probability(0, 1)
    assert not mqsn.check_detailed_balance(chain)
    reversible = DiscreteChain.from_matrix([[0.5, 0.5], [0.125, 0.875]])
    assert reversible.reversed().matrix.toarray() == close(reversible.matrix.toarray())
    assert mqsn.check_detailed_balance(reversible)


def test_a_periodic_chain_has_an_equilibrium_but_never_settles():
    flip = DiscreteChain.from_matrix([[0, 1], [1, 0]])
    assert flip.equilibrium()[0] == 0.5
    assert [flip.transient(steps, start=0)[0] for steps in (0, 3, 10**15, 10**15 + 1)] == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DiscreteChain.from_matrix([[0.5, 0.4], [0, 1]]), "Row 0 of the matrix sums to 0.9"),
        (lambda: DiscreteChain.from_matrix([[-1, 2], [0, 1]]), r"matrix\[0\]\[0\] is -1"),
        (lambda: ring().jump_chain().transient(1.5), "steps is 1.5"),
        (lambda: ring(forwards=3).uniformized(2), "left at rate 3"),
        (lambda: ring().truncated([]), "no state"),
        (lambda: ring().truncated([7]), "7 is not a state"),
        (lambda: ring().truncated(1), "list of states"),
        (lambda: ring().truncated([0], -1), "factor is -1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ModelError, match=message):
        call()
