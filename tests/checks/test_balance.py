import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import blocked_tandem, clinic, open_networks, rates, ring, tandem
from mqsn import MarkovChain, ModelError, check_detailed_balance, check_global_balance, check_partial_balance

LADDER = [mqsn.check_transition_balance, check_detailed_balance, check_partial_balance, check_global_balance]


@pytest.mark.parametrize(
    ("chain", "first_that_holds"),
    [
        (mqsn.Queue(arrival_rate=2, service_rate=2, capacity=3).chain(), 0),
        (mqsn.Queue(arrival_rate=1, service_rate=2, capacity=3).chain(), 1),
        (tandem(population_limit=3).chain(), 2),
        (blocked_tandem([2, 2]), 3),
    ],
)
def test_a_chain_separates_each_rung_of_the_ladder_from_the_one_above(chain, first_that_holds):
    assert [bool(check(chain)) for check in LADDER] == [rung >= first_that_holds for rung in range(4)]


def test_transition_balance_gives_the_uniform_distribution():
    chain = MarkovChain.from_generator([[-3, 1, 2], [1, -6, 5], [2, 5, Fraction(-7)]])
    assert mqsn.check_transition_balance(chain)
    assert set(chain.equilibrium().values()) == {Fraction(1, 3)}


@given(open_networks(limits=st.integers(1, 3)), st.data())
def test_partial_imbalances_add_up_to_the_global_one_for_any_measure(network, data):
    chain = network.chain()
    measure = {state: data.draw(rates) for state in chain.states}
    partial, whole = check_partial_balance(chain, measure), check_global_balance(chain, measure)
    for x in chain.states:
        net_inflow = sum(measure[y] * chain.rate(y, x) for y in chain.states)
        for verdict in partial, whole:
            assert sum(each.flow_in - each.flow_out for each in verdict.at(x)) == net_inflow


@pytest.mark.parametrize(("first", "second"), [(10, 2), (9, 2), (10, 3), (5, 1), (Fraction(10**20 + 1, 10**19), 2)])
def test_partial_balance_holds_only_for_the_solution_of_the_traffic_equations(first, second):
    verdict = check_partial_balance(
        clinic().chain(4), lambda n: 7 * Fraction(first, 12) ** n[0] * Fraction(second, 4) ** n[1]
    )
    assert bool(verdict) == (verdict.residual == 0) == ((first, second) == (10, 2))
    assert isinstance(verdict.residual, Fraction)


def test_a_finite_first_queue_breaks_the_triangles_of_queues_0_and_2():
    def rule(n):
        return {(n[0] + 1, n[1]): n[0] < 2, (n[0] - 1, n[1] + 1): 2 * (n[0] > 0), (n[0], n[1] - 1): 3 * (n[1] > 0)}

    chain = MarkovChain.from_rule(rule, (0, 0), keep=lambda n: n[1] <= 6)
    verdict = check_partial_balance(chain, lambda n: 2.0 ** -n[0] * 3.0 ** -n[1])
    assert {(each.state[0], each.group) for each in verdict.failures} == {(2, 0), (2, 2)}
    assert (verdict.witness.state, verdict.witness.group, verdict.witness.flow_out) == ((2, 0), 0, 0)
    assert "At state (2, 0), queue 0 (outside): out 0 ≠ in 0.25" in repr(verdict)


def test_the_tandem_has_a_flow_without_a_flow_back():
    verdict = check_detailed_balance(tandem().chain(3), tandem().equilibrium())
    (across,) = (each for each in verdict.at((1, 0)) if each.group == (0, 1))
    assert (across.flow_out, across.flow_in, across.holds) == (Fraction(1, 3), 0, False)


def test_an_empty_queue_reads_zero_equals_zero():
    last = check_partial_balance(tandem().chain(4)).at((2, 0))[-1]
    assert (last.group, last.flow_out, last.flow_in, last.holds) == (2, 0, 0, True)


def test_a_closed_network_has_no_equation_for_the_outside():
    chain = MarkovChain.from_rates({((1, 0, 0), (0, 1, 0)): 1, ((0, 1, 0), (0, 0, 1)): 2, ((0, 0, 1), (1, 0, 0)): 3})
    assert check_partial_balance(chain)
    assert [each.group for each in check_partial_balance(chain).at((1, 0, 0))] == [1, 2, 3]


def test_moves_of_several_customers_are_not_overlooked():
    chain = MarkovChain.from_rates({((0,), (1,)): 1, ((1,), (0,)): 1, ((0,), (2,)): 1, ((2,), (0,)): 2})
    assert check_partial_balance(chain, lambda n: 1).witness.group == "other moves"


def test_any_partition_can_be_checked():
    chain = MarkovChain.from_rates(
        dict.fromkeys([("o", "a"), ("a", "b"), ("b", "o"), ("o", "X"), ("X", "Y"), ("Y", "o")], 1)
    )
    assert check_partial_balance(chain, groups=lambda x, y: (x + y).islower())
    assert not check_partial_balance(chain, groups=lambda x, y: y in "aX")


def test_a_violation_among_very_unlikely_states_is_found():
    chain = mqsn.Queue(arrival_rate=1, service_rate=10, capacity=40).chain()
    verdict = check_global_balance(chain, lambda n: 0.1**n * (1 + 1e-6 * (n == 35)))
    assert verdict.witness.state == 35
    assert len(set(verdict.witness.sides())) == 2


def test_a_tiny_one_way_cycle_is_not_balanced():
    assert not check_detailed_balance(ring(forwards=1e-9))


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300, 10**400])
def test_the_scale_of_a_measure_is_irrelevant(scale):
    chain = mqsn.Queue(arrival_rate=1e10, service_rate=2e10, capacity=2).chain()
    assert check_detailed_balance(chain, {0: 4 * scale, 1: 2 * scale, 2: scale})
    assert not check_detailed_balance(chain, {0: 4 * scale, 1: 2 * scale, 2: 2 * scale})


def test_underflow_is_no_violation():
    queue = mqsn.Queue(arrival_rate=5, service_rate=1, capacity=600)
    for measure in None, queue.equilibrium(), lambda n: 5**n:
        verdict = check_detailed_balance(queue.chain(), measure)
        assert verdict
        assert "too close to 0" in verdict.note


def test_states_on_a_cut_are_left_out_and_the_verdict_says_so():
    def rule(n):
        return {(n[0] + 1, n[1]): 1, (n[0] - 1, n[1] + 1): 2 * (n[0] > 0), (n[0], n[1] - 1): 3 * (n[1] > 0)}

    cut = MarkovChain.from_rule(rule, (0, 0), keep=lambda n: max(n) <= 3)
    walled = MarkovChain.from_generator(cut.generator, cut.states)
    for check in check_partial_balance, check_global_balance:
        assert check(cut, tandem().equilibrium())
        assert "7 states where the chain was cut" in repr(check(cut, tandem().equilibrium()))
        assert not check(walled, tandem().equilibrium())


def test_a_chain_without_transitions_is_balanced():
    assert all(check(MarkovChain.from_generator([[0]])) for check in LADDER)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ring(), lambda k: 0), "0 in every state"),
        ((ring(), lambda k: -1), "weight of 0 is -1"),
        ((ring(), lambda k: math.nan), "NaN"),
        ((ring(), lambda k: None), "must be a number"),
        ((ring(), {0: 1, 1: 1}), "no weight for the state 2"),
        ((ring(), [1, 1]), "2 weights, but the chain has 3 states"),
        ((ring(), {1, 2, 3}), "type set"),
        ((ring(), 3), "type int"),
        ((clinic(),), r"model\.chain\(\)"),
        ((clinic().chain(limit=0),), "Raise the limit"),
        ((MarkovChain.from_rates({("up", "down"): 1}),), "count the customers"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        check_partial_balance(*arguments)
