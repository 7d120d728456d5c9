import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import closed_networks
from mqsn import ClosedNetwork, ModelError
from reference_cases import cases, close, near

CYCLE = ClosedNetwork(
    population=3,
    service_rates=[Fraction(1), Fraction(1, 2), Fraction(1, 3)],
    routing=np.roll(np.eye(3, dtype=int), 1, axis=1),
)


@cases("closed")
def test_reference_networks_by_each_method(given, expected):
    network = ClosedNetwork(
        population=given["population"],
        visits=given["visits"],
        service_rates=1 / np.array(given["service_times"]),
        servers=[servers or math.inf for servers in given["servers"]],
    )
    steps = network.mean_value_analysis()
    for number, throughput in (network.mean_number, network.throughput), (steps.mean_number[-1], steps.throughput[-1]):
        assert number == close(expected["L"])
        assert throughput == close(expected["throughput"])
    assert network.log_normalizing_constant == close(expected["log_G"])
    assert network.throughput_curve().throughput[-1] * network.visits == close(expected["throughput"])


@given(closed_networks())
def test_formula_and_chain_agree_exactly(network):
    chain, queues = network.chain(), range(1, len(network.servers) + 1)
    pi = chain.equilibrium()
    assert dict(network.equilibrium()) == dict(pi)
    assert (
        len(network.equilibrium())
        == len(pi)
        == math.comb(network.population + np.count_nonzero(network.visits) - 1, network.population)
    )
    assert mqsn.check_partial_balance(chain, network.equilibrium())
    assert list(network.visits) == list(network.visits @ network.routing)
    assert all(network.equilibrium().marginal(j).distance(pi.marginal(j)) == 0 for j in queues)
    assert list(network.throughput) == [network.stream(j, None).rate for j in queues]


@given(closed_networks(), st.sampled_from([1, 40]))
def test_buzen_mean_values_and_convolution_agree_for_every_population(network, factor):
    if factor > 1:
        network = network.replace(
            population=network.population * factor, service_rates=network.service_rates.astype(float)
        )
    steps, curve = network.mean_value_analysis(), network.throughput_curve()
    for m in {0, network.population // 2, network.population}:
        smaller = network.replace(population=m)
        assert steps.mean_number[m].astype(float) == close(smaller.mean_number)
        assert steps.throughput[m].astype(float) == close(smaller.throughput)
        assert (curve.throughput[m] * network.visits).astype(float) == close(smaller.throughput)
    assert all(curve.lower_bound * (1 - 1e-9) <= curve.throughput)
    assert all(curve.throughput <= curve.upper_bound * (1 + 1e-9))


def test_buzens_table_sums_over_the_first_queues():
    table = CYCLE.buzen_table()
    assert table[3, 1] == 15
    for m, j in itertools.product(range(4), (1, 2, 3)):
        states = [n for n in itertools.product(range(4), repeat=j) if sum(n) == m]
        assert table[m, j - 1] == sum(math.prod((i + 1) ** k for i, k in enumerate(n)) for n in states)
    assert np.exp(CYCLE.buzen_table(log=True)) == close(table)
    assert list(CYCLE.mean_number) == [sum(d**k * table[3 - k, 2] for k in (1, 2, 3)) / table[3, 2] for d in (1, 2, 3)]


def test_the_bounds_of_single_servers_and_a_delay():
    curve = ClosedNetwork(
        population=9, service_rates=[1, 2, 0.25], visits=[1, 1, 1], servers=[1, 1, math.inf]
    ).throughput_curve()
    m = curve.population[1:]
    assert curve.upper_bound[1:] == close(np.minimum(m / 5.5, 1))
    assert curve.lower_bound[1:] == close(m / (1.5 * m + 4))


def test_moving_one_customer_changes_the_probability_by_the_ratio_of_the_demands():
    pi = CYCLE.chain().equilibrium()
    assert pi[0, 1, 2] / pi[1, 1, 1] == 3
    assert pi.expect(lambda n: n[1] * n[2]) < pi.mean()[1] * pi.mean()[2]


@given(closed_networks(least=1))
def test_a_moving_customer_sees_the_network_with_one_customer_less(network):
    chain = network.chain()
    pi, seen = chain.equilibrium(), {}
    for n in chain.states:
        for other, rate, (_, j) in network._rule(n):
            if j == network.visits.nonzero()[0][-1] + 1:
                base = (*other[: j - 1], other[j - 1] - 1, *other[j:])
                seen[base] = seen.get(base, 0) + pi[n] * rate
    assert network.seen_on_arrival().distance(seen) == 0


def test_gibbs_samples_approach_the_exact_distribution():
    network = CYCLE.replace(population=5, servers=[1, 2, math.inf])
    samples = network.gibbs_sample(20_000, seed=1)
    states, counts = np.unique(samples, axis=0, return_counts=True)
    assert network.equilibrium().distance(dict(zip(map(tuple, states.tolist()), counts, strict=True))) < 0.02
    assert samples.mean(axis=0) == near(network.mean_number, within=0.04)


def test_customers_pile_up_at_the_bottleneck_and_the_other_queues_become_open_ones():
    crowded = CYCLE.replace(population=3000, service_rates=[1e-6, 0.5e-6, 1e-6 / 3])
    assert crowded.bottleneck == 3
    assert crowded.mean_number == close([0.5, 2, 2997.5])
    with pytest.raises(mqsn.TooLargeError, match="log=True"):
        crowded.buzen_table()


def test_a_large_delay_does_not_underflow():
    network = ClosedNetwork(population=5000, service_rates=[1e-3, 6], visits=[1, 1], servers=[math.inf, 1])
    assert network.mean_number == close(network.mean_value_analysis().mean_number[-1])
    assert network.throughput_curve().throughput[1] == close(1 / (1000 + 1 / 6))


def test_transient_queues_end_up_empty_and_a_copy_may_switch_between_routing_and_visits():
    network = CYCLE.replace(routing=[[0, 1, 0], [0, 0, 1], [0, 1, 0]])
    assert (list(network.visits), network.mean_number[0]) == ([0, 1, 1], 0)
    assert list(network.replace(visits=[0, 5, 5]).replace(population=3).mean_number) == list(network.mean_number)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"routing": [[0, 0.9, 0], [0, 0, 1], [1, 0, 0]]}, "cannot leak.*queue 1 add up to 0.9"),
        ({"routing": [[0, 1, 0], [1, 0, 0], [0, 0, 1]]}, r"\{1, 2\}, \{3\}"),
        ({"routing": None}, "either routing or visits"),
        ({"visits": [0, 0, 0]}, "All visits are 0"),
        ({"population": -1}, "population is -1"),
        ({"service_rates": [1, 1, lambda k: k]}, "put the speed"),
        ({"capacities": 1, "blocking": "stop"}, "room for only 1"),
        ({"capacities": [1, 1, 0], "blocking": "hold"}, "room for only 2"),
        ({"capacities": 2, "blocking": "lose"}, "cannot"),
    ],
)
def test_bad_arguments_are_named(bad, message):
    with pytest.raises(ModelError, match=message):
        CYCLE.replace(**bad)


def test_methods_refuse_what_they_cannot_do():
    blocked, huge = (
        CYCLE.replace(capacities=2, blocking="stop"),
        CYCLE.replace(population=10**9, service_rates=[1, 2, 3]),
    )
    calls = [blocked.buzen_table, blocked.seen_on_arrival, huge.chain, huge.equilibrium, huge.mean_value_analysis]
    for call in [
        *calls,
        CYCLE.replace(population=0).seen_on_arrival,
        CYCLE.replace(servers=lambda k: 2 - k).equilibrium,
    ]:
        with pytest.raises(ModelError):
            call()


@pytest.mark.parametrize("population", [2, 3, 63, 64, 65, 700])
def test_the_shortcut_for_single_servers_agrees_with_the_convolution(population):
    quick = ClosedNetwork(population=population, service_rates=[1, 1, 3, 1e6, 2], visits=[1, 1, 2, 1, 0])
    general = quick.replace(servers=lambda n: 1)
    for ours, theirs in zip(quick._measures, general._measures, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-10, abs=0)
