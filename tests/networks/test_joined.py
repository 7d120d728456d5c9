import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mqsn
from examples import disciplines, rates, split_state
from mqsn import BCMPNetwork, ModelError, MulticlassQueue, QuasiReversibleNetwork, Queue, RoutedNetwork
from mqsn.labs.joined_queues import product_weights
from mqsn.networks import class_sums
from mqsn.numerics.class_convolution import by_convolution
from reference_cases import cases, close, near

HALF = Fraction(1, 2)
BANK = mqsn.OrderIndependentQueue.msccc(arrival_rates=[1, 1], service_rate=Fraction(3), servers=2, class_limits=[1, 2])
DESK = Queue(arrival_rate=1, service_rate=Fraction(5))


def check_both_routes(network):
    if not network.chain().is_irreducible:
        assert mqsn.check_global_balance(network.chain(), network.equilibrium()).residual == 0
        assert sum(network.equilibrium().values()) == 1
        network = network.replace(start=network.chain().states[-1])
    chain, (classes, queues) = network.chain(), network.mean_number.shape
    pi = chain.equilibrium()
    assert network.has_product_form
    assert dict(network.equilibrium()) == dict(pi)
    for c, j in np.ndindex(classes, queues):
        node = network._nodes[j]
        assert network.mean_number[c, j] == pi.expect(
            lambda s, c=c, j=j, node=node: sum(np.ravel(own)[0] == c + 1 for own in node.customers(s[j]))
        )
        assert (
            network.throughput[c, j]
            == chain.stream(lambda event, c=c, j=j: (event[0], event[2]) == (j + 1, c + 1)).rate
        )


@cases("fixed_routes")
def test_reference_routes(given, expected):
    network = RoutedNetwork(
        routes=[np.add(own["route"], 1) for own in given["types"]],
        arrival_rates=[own["arrival_rate"] for own in given["types"]],
        service_rates=np.transpose([own["mu"] for own in given["queues"]]),
        disciplines=[own["discipline"] for own in given["queues"]],
        population_limit=given["population_limit"],
    )
    assert network.has_product_form == expected["product_form"]
    assert near(expected["mean_number"]) == network.mean_number.T
    assert network.equilibrium()[((),) * len(given["queues"])] == near(expected["p_empty"])
    if "n_states" in expected:
        assert len(network.chain().states) == expected["n_states"]
        assert network.loss_probability[0, 0] == near(expected["loss_probability"])


@cases("bcmp_closed")
def test_reference_bcmp(given, expected):
    network = BCMPNetwork(
        populations=given["populations"],
        visits=given["visits"],
        service_rates=1 / np.array(given["service_times"]),
        disciplines=given["disciplines"],
        servers=[servers or math.inf for servers in given["servers"]],
    )
    assert network.mean_number == close(expected["L"])
    assert network.throughput == close(expected["throughput"])


@st.composite
def quasi_reversible_queues(draw):
    symmetric = MulticlassQueue(
        arrival_rates=[1, 1], service_rates=[draw(rates), draw(rates)], discipline=draw(disciplines(symmetric=True))
    )
    equal = symmetric.replace(service_rates=draw(rates), discipline=draw(disciplines() | st.just("FIFO")))
    return draw(
        st.sampled_from(
            [
                symmetric,
                equal,
                BANK,
                DESK.replace(servers=2),
                split_state(Fraction(3, 4), repair=4),
                BANK.chain(limit=3),
            ]
        )
    )


@settings(max_examples=80)
@given(
    st.lists(quasi_reversible_queues(), min_size=2, max_size=2),
    st.lists(st.lists(st.integers(1, 2), min_size=1, max_size=3), min_size=2, max_size=2),
    st.booleans(),
)
def test_any_quasi_reversible_queues_join_by_fixed_routes(queues, routes, is_open):
    size = {"arrival_rates": [Fraction(2), 3], "population_limit": 2} if is_open else {"populations": [2, 1]}
    check_both_routes(QuasiReversibleNetwork(queues=queues, routes=routes, **size))


@settings(max_examples=30)
@given(st.lists(quasi_reversible_queues(), min_size=2, max_size=2), st.booleans())
def test_they_also_join_by_markovian_routing_with_class_switching(queues, is_open):
    routing = {
        ((1, 1), (1, 2)): HALF,
        ((1, 1), (2, 1)): HALF,
        ((1, 2), (2, 2)): 1,
        ((2, 1), (1, 1)): 1,
        ((2, 2), (1, 1)): HALF if is_open else 1,
    }
    size = {"arrival_rates": [[2, 0], [0, 1]], "population_limit": 2} if is_open else {"populations": [1, 1]}
    check_both_routes(QuasiReversibleNetwork(queues=queues, routing=routing, **size))


def test_an_open_network_is_the_product_of_its_queues_and_is_itself_quasi_reversible():
    network = QuasiReversibleNetwork(queues=[BANK, DESK], routes=[[1, 2, 1], [2, 1]], arrival_rates=[1, 2])
    chain = network.chain(limit=3)
    assert mqsn.check_global_balance(chain, network.equilibrium())
    assert mqsn.check_quasi_reversibility(chain)
    assert list(network.mean_number[:, 0]) == list(BANK.replace(arrival_rates=[2, 2]).mean_number)
    assert network.equilibrium().marginal(2)[((1, 2), (2, 1))] == Fraction(2, 5) * Fraction(1, 5) * Fraction(2, 5)


def test_a_queue_with_poisson_output_that_is_not_quasi_reversible_spoils_the_product():
    network = QuasiReversibleNetwork(queues=[split_state(Fraction(3, 4)), DESK], routes=[[1, 2]], populations=[2])
    assert not network.has_product_form
    assert not mqsn.check_global_balance(network.chain(), product_weights(network))
    assert mqsn.check_global_balance(network.chain(), network.equilibrium())


def test_a_customer_is_removed_before_it_rejoins_the_same_queue():
    network = RoutedNetwork(
        routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS", population_limit=3
    )
    assert [network.mean_number[0, 0], network.chain().equilibrium().expect(lambda state: len(state[0]))] == near(
        [0.733] * 2, 5e-4
    )


def test_routes_and_markovian_routing_give_the_same_queue_lengths():
    routed = RoutedNetwork(
        routes=[[1, 2, 1]], arrival_rates=[Fraction(1)], service_rates=[5, 3], disciplines="FIFO", population_limit=3
    )
    random = mqsn.OpenNetwork(
        arrival_rates=[1, 0], service_rates=[5, 3], routing=[[0, HALF], [1, 0]], population_limit=3
    )
    pi = routed.chain().equilibrium()
    assert all(
        p == pi.expect(lambda state, n=n: tuple(map(len, state)) == n) for n, p in random.chain().equilibrium().items()
    )


def test_customers_who_cannot_pass_each_other_reach_half_of_the_states():
    cycle = QuasiReversibleNetwork(
        queues=[DESK, DESK.replace(service_rate=Fraction(2))], routes=[[1, 2]] * 3, populations=[1, 1, 1]
    )
    assert [len(states) for states in cycle.chain().closed_classes] == [12, 12]
    assert "is reducible" in repr(cycle)
    half = cycle.replace(start=cycle.chain().states[0])
    assert len(half.equilibrium()) == 12
    check_both_routes(half)
    assert len(cycle.replace(queues=[DESK, DESK.replace(servers=2)]).equilibrium()) == 24


def test_streams_are_poisson_if_the_graph_of_queues_has_no_cycle():
    def scv(routes):
        network = RoutedNetwork(routes=routes, arrival_rates=[1, 1], service_rates=[80, 80], disciplines="FIFO")
        return network.chain(limit=7).stream((1, 2, 1)).scv

    assert scv([[1, 2], [2]]) == near(1)
    assert abs(scv([[1, 2], [2, 1]]) - 1) > 1e-8


def test_all_four_disciplines_in_one_closed_network():
    rates = [[Fraction(2), 1, 3, 1], [2, 4, 1, 2]]
    check_both_routes(
        BCMPNetwork(
            populations=[2, 1],
            visits=[[1, 2, 0, 1], [1, 1, 3, 1]],
            service_rates=rates,
            disciplines=["FIFO", "PS", "LIFO-PR", "INF"],
            servers=[2, 1, 1, 1],
        )
    )


@pytest.mark.parametrize("visits", [[[2, 1], [1, 3]], [[0.25, 0.5], [1, 0]]])
def test_an_open_bcmp_network_by_its_visits(visits):
    network = BCMPNetwork(
        arrival_rates=[1, 0.5], visits=visits, service_rates=[[5, 4], [5, 8]], disciplines=["FIFO", "PS"]
    )
    assert network.throughput == close(np.array(visits) * [[1], [0.5]])
    assert network.mean_number == close(network.utilization / (1 - network.utilization.sum(axis=0)))
    assert mqsn.check_global_balance(network.chain(limit=3), network.equilibrium())


def test_unequal_fifo_is_solved_through_the_chain_or_asks_for_a_limit():
    network = BCMPNetwork(
        populations=[1, 2], visits=[[1, 1], [1, 1]], service_rates=[[1, 2], [5, 2]], disciplines=["FIFO", "PS"]
    )
    assert not network.has_product_form
    assert abs(network.mean_number - network.replace(disciplines="PS").mean_number).max() > 0.1
    with pytest.raises(ModelError, match="limit="):
        network.replace(populations=None, arrival_rates=[0.1, 0.1]).equilibrium()


@pytest.mark.parametrize("populations", [[30, 30, 30], [700, 3], [2000]])
def test_convolution_agrees_with_mean_value_analysis_for_large_populations(populations):
    demands = np.random.default_rng(1).uniform(0.01, 3, (len(populations), 5)) * [300, 1, 1, 1, 1]
    is_single_server, counts = [False, True, True, True, True], np.arange(1.0, sum(populations) + 1)
    convolved = by_convolution(demands, [counts, *[counts**0] * 4], populations)
    recursed = class_sums.by_mean_values(demands, is_single_server, populations)
    assert convolved.cycle_rates == close(recursed.cycle_rates)
    assert convolved.means == close(recursed.means)
    assert float(convolved.inverse_constant / recursed.inverse_constant) == close(1)


def test_one_class_with_many_servers_is_a_closed_network():
    rates = 1 / np.linspace(1, 2, 10)
    network = BCMPNetwork(populations=[500], visits=[[1] * 10], service_rates=rates, disciplines="FCFS", servers=8)
    assert network.mean_number[0] == close(
        mqsn.ClosedNetwork(population=500, visits=[1] * 10, service_rates=rates, servers=8).mean_number
    )


def test_a_class_without_customers_is_empty():
    network = BCMPNetwork(populations=[0, 2], visits=[[1, 1], [1, 1]], service_rates=[1, 1], disciplines="PS")
    assert network.mean_number == near([[0, 0], [1, 1]])
    assert not network.replace(populations=[0, 0]).mean_number.any()


ROUTED = RoutedNetwork(routes=[[1, 2], [2]], arrival_rates=[1, 1], service_rates=[[3, 3], [0, 4]], disciplines="PS")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ROUTED.replace(routes=[[0, 1], [1]]), r"routes\[0\]\[0\] is 0.*from 1 to 2"),
        (lambda: ROUTED.replace(routes=[[1], []]), "empty"),
        (lambda: ROUTED.replace(routes=[[1], [1]]), "Queue 1 is visited by a class that it cannot serve"),
        (lambda: ROUTED.replace(arrival_rates=[1]), "length 1"),
        (lambda: ROUTED.replace(arrival_rates=[1, 9]).mean_number, "Queue 2 is unstable"),
        (lambda: ROUTED.replace(disciplines=["PS"]), "disciplines has length 1"),
        (
            lambda: QuasiReversibleNetwork(queues=[DESK.replace(capacity=2)], routes=[[1]], arrival_rates=[1]),
            "not quasi-reversible",
        ),
        (lambda: QuasiReversibleNetwork(queues=["PS"], routes=[[1]], arrival_rates=[1]), "must be a Queue"),
        (lambda: QuasiReversibleNetwork(queues=[BANK], routes=[[1]], arrival_rates=[1]), "2 classes"),
        (
            lambda: QuasiReversibleNetwork(queues=[DESK.chain(limit=2)], routes=[[1]], populations=[3]).chain(),
            "higher limit",
        ),
        (
            lambda: QuasiReversibleNetwork(queues=[DESK, DESK], routing=[[0, 0.5], [1, 0]], populations=[3]),
            "cannot leak",
        ),
        (
            lambda: QuasiReversibleNetwork(queues=[DESK, DESK], routing=[[1, 0], [0, 1]], populations=[3]),
            "separate circuits",
        ),
        (
            lambda: (
                BCMPNetwork(
                    populations=[999] * 3, visits=np.ones((3, 2)), service_rates=[1, 1], disciplines="PS"
                ).mean_number
            ),
            "too large",
        ),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@settings(max_examples=150)
@given(st.data())
def test_closed_measures_count_all_states_or_those_that_can_be_reached_from_the_start(data):
    kinds = data.draw(st.lists(st.sampled_from(["FIFO", "FIFO", "LIFO-PR", "PS"]), min_size=3, max_size=3))
    routes = data.draw(st.lists(st.lists(st.integers(1, 3), min_size=1, max_size=3), min_size=1, max_size=3))
    queues = [
        MulticlassQueue(
            arrival_rates=[1] * len(routes),
            service_rates=[j + 1 + 2 * u * (kind != "FIFO") for u in range(len(routes))],
            discipline=kind,
        )
        for j, kind in enumerate(kinds)
    ]
    network = QuasiReversibleNetwork(
        queues=queues, routes=routes, populations=[[3], [2, 1], [1, 1, 1]][len(routes) - 1]
    )
    started = network.replace(start=data.draw(st.sampled_from(network.chain().states)))
    assert mqsn.check_global_balance(network.chain(), network.equilibrium())
    for model, pi in (network, network.equilibrium()), (started, started.chain().equilibrium()):
        expected = np.zeros((len(routes), 3))
        for state, probability in pi.items():
            for j, line in enumerate(state):
                for u, _ in line:
                    expected[u - 1, j] += probability
        assert model.mean_number == pytest.approx(expected, abs=1e-9)


def test_a_large_fifo_network_with_overtaking_needs_no_listing():
    central = [[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]]
    network = BCMPNetwork(populations=[40, 20], service_rates=[2, 1, 3], routing=[central] * 2, disciplines="FIFO")
    plain = mqsn.ClosedNetwork(population=60, service_rates=[2, 1, 3], routing=central)
    assert network.mean_number.sum(axis=0) == pytest.approx(plain.mean_number)


def test_a_part_given_as_a_chain_has_the_same_waiting_time():
    desk = Queue(arrival_rate=1, service_rate=3)
    network = QuasiReversibleNetwork(queues=[desk, desk], routes=[[1, 2]], populations=[2])
    assert network.replace(queues=[desk.chain(limit=5), desk]).mean_waiting_time == pytest.approx(
        network.mean_waiting_time
    )
    assert network.utilization == pytest.approx(np.full((1, 2), 2 / 3))


def test_a_population_limit_of_zero_holds_in_a_cut_chain():
    empty = RoutedNetwork(routes=[[1]], arrival_rates=[1], service_rates=[9], disciplines="FIFO", population_limit=0)
    assert len(empty.chain(limit=3).states) == 1


def test_summing_over_endless_orders_is_refused():
    with pytest.raises(mqsn.TooLargeError, match="too many orders"):
        MulticlassQueue(arrival_rates=[1, 1], service_rates=[3, 9], discipline="PS").equilibrium().expect(len)
