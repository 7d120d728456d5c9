import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from examples import clinic, tandem
from mqsn import MarkovChain, ModelError, OpenNetwork
from reference_cases import close, near

DIAMOND = OpenNetwork(
    arrival_rates=[1, 0.2, 0], service_rates=[8, 3, 9], routing=[[0, 0.5, 0.5], [0, 0, 1], [0, 0, 0]], servers=[1, 2, 1]
)


def test_the_measures_of_a_tandem():
    network = tandem()
    assert (list(network.mean_number), list(network.mean_sojourn_time)) == ([1, Fraction(1, 2)], [1, Fraction(1, 2)])
    assert (list(network.utilization), network.bottleneck) == ([Fraction(1, 2), Fraction(1, 3)], 1)


def test_a_feedforward_network_has_the_product_form_and_poisson_streams_on_its_chain():
    chain = DIAMOND.chain(limit=18)
    assert DIAMOND.traffic_rates == close([1, 0.7, 1.2])
    assert chain.equilibrium().distance(DIAMOND.equilibrium()) < 1e-12
    for link in (1, 2), (1, 3), (2, 3), (3, 0):
        assert [chain.stream(link).scv, chain.stream(link).correlation(1)] == near([1, 0])


def test_the_queues_of_a_tandem_are_independent_at_one_moment_and_dependent_across_time():
    chain = tandem(arrival_rates=[1.0, 0]).chain(limit=45)
    pi = chain.equilibrium()

    def covariance(earlier, later, lag):
        biased = {n: p * n[earlier] for n, p in pi.items()}
        return pi.mean()[earlier] * (chain.transient(lag, start=biased).mean()[later] - pi.mean()[later])

    assert [covariance(0, 1, 0), covariance(1, 0, 1)] == near([0, 0])
    assert covariance(0, 1, 1) > 0.3


@pytest.mark.parametrize("servers", [(1, 1), (1, 2)])
def test_the_time_in_a_tandem_matches_a_tagged_customer(servers):
    network = tandem(arrival_rates=[1.0, 0], service_rates=[4, 3], servers=servers)
    seen = network.chain(limit=22).equilibrium()

    def rule(state):  # the numbers up to and including the tagged customer, who is last
        if state in ("start", "out"):
            return []
        first, second = state
        if not first and second <= servers[1]:
            return [("out", 3)]
        return [((first - 1, second + 1), 4 * (first > 0)), ((first, second - 1), 3 * min(second, servers[1]))]

    start = {(n[0] + 1, n[1]): p for n, p in seen.items()}
    tagged = MarkovChain.from_rule(lambda state: start if state == "start" else rule(state), "start")
    times = [0.2, 1, 4]
    assert network.time_in_network.cdf(times) == near([tagged.transient(t, start=start)["out"] for t in times])


def test_single_servers_give_a_sum_of_exponentials_also_at_equal_rates():
    time = tandem().time_in_network
    assert (time.mean(), time.var()) == (Fraction(3, 2), Fraction(5, 4))
    assert tandem(service_rates=[2, 2]).time_in_network.pdf(3) == close(3 * math.exp(-3))


def test_a_tree_mixes_its_paths():
    tree = DIAMOND.replace(routing=[[0, 0.5, 0.3], [0, 0, 0], [0, 0, 0]], servers=[2, math.inf, 1])
    assert tree.time_in_network.mean() == close(tree.mean_time_in_network)


def test_simulated_sojourn_times_at_two_queues_are_uncorrelated_but_the_waits_are_not():
    path = tandem().chain(limit=45).simulate(100_000, seed=1)
    leaving = path.event_times((2, 0))
    entering, moving = (path.event_times(link)[: len(leaving)] for link in [(0, 1), (1, 2)])
    sojourns = [end - start for start, end in itertools.pairwise([entering, moving, leaving])]
    waits = [np.maximum(end[:-1] - start[1:], 0) for start, end in itertools.pairwise([entering, moving, leaving])]
    assert np.corrcoef(*sojourns)[0, 1] == near(0, within=0.02)
    assert np.corrcoef(*waits)[0, 1] > 0.05


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (clinic(), "return to queue 1"),
        (DIAMOND.replace(servers=1), "part at queue 1"),
        (DIAMOND.replace(routing=np.eye(3, k=1)), "servers of queue 2"),
        (tandem(population_limit=3), "population_limit"),
        (tandem(arrival_rates=[9, 0]), "unstable"),
        (tandem(arrival_rates=[0, 0]), "Nobody enters"),
    ],
)
def test_networks_with_dependent_sojourn_times_are_refused(network, message):
    with pytest.raises(ModelError, match=message):
        _ = network.time_in_network


def test_where_nobody_waits_any_routing_will_do():
    time = OpenNetwork(arrival_rates=[1], service_rates=[4], routing=[[0.5]], servers=math.inf).time_in_network
    assert time.sf(1) == close(math.exp(-2))
