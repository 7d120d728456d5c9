import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import clinic, open_networks, tandem
from mqsn import ModelError, OpenNetwork
from reference_cases import cases, close, near


@cases("jackson_open")
def test_reference_networks(given, expected):
    network = OpenNetwork(
        arrival_rates=given["external_rates"],
        service_rates=given["service_rates"],
        routing=given["routing"],
        servers=[servers or math.inf for servers in given["servers"]],
    )
    assert network.throughput == close(expected["throughput"])
    assert network.mean_number == close(expected["L"])
    assert network.mean_sojourn_time == close(expected["W"])


@given(open_networks())
def test_traffic_rates_solve_the_traffic_equations_and_what_enters_leaves(network):
    rates, entering = network.traffic_rates, network.arrival_rates
    assert list(rates) == list(entering + rates @ network.routing)
    assert rates @ (1 - network.routing.sum(axis=1)) == sum(entering)
    visits = np.linalg.solve(
        np.eye(len(rates)) - network.routing.T.astype(float), (entering / sum(entering)).astype(float)
    )
    assert network.visits.astype(float) == near(visits)
    assert list(network.demands * sum(entering)) == list(rates / network.service_rates)


@given(open_networks())
def test_the_product_form_satisfies_partial_balance_on_the_chain_of_the_rules(network):
    assert mqsn.check_partial_balance(network.chain(limit=5), network.equilibrium())


@given(open_networks(limits=st.integers(0, 4)))
def test_with_a_population_limit_both_routes_agree_exactly(network):
    chain, size = network.chain(), len(network.servers)
    pi = chain.equilibrium()
    assert network.equilibrium().distance(pi) == 0
    assert list(network.mean_number) == list(pi.mean())
    assert list(network.loss_probability) == [pi.expect(lambda n: sum(n) == network.population_limit)] * size
    assert list(network.throughput) == [network.stream(j + 1, None).rate for j in range(size)]
    assert all(network.equilibrium().marginal(j + 1).distance(pi.marginal(j + 1)) == 0 for j in range(size))
    assert sum(network.mean_number) == network.mean_time_in_network * network.stream(0, None).rate


@given(open_networks(limits=st.integers(0, 30)))
def test_floats_agree_with_fractions(network):
    rounded = network.replace(routing=network.routing.astype(float))
    for measure in "mean_number", "mean_number_waiting", "throughput", "utilization", "loss_probability":
        assert getattr(rounded, measure) == close(getattr(network, measure))


def test_measures_match_a_deep_cut_and_the_queues_are_independent():
    network = OpenNetwork(
        arrival_rates=[1, 0.5], service_rates=[6, 2], routing=[[0.3, 0.4], [0.2, 0.5]], servers=[1, 3]
    )
    pi = network.chain(limit=50).equilibrium()
    assert network.mean_number == close(pi.mean())
    assert network.utilization == close(pi.expect(lambda n: (min(n[0], 1), min(n[1], 3) / 3)))
    assert pi.expect(math.prod) == close(math.prod(pi.mean()))
    assert network.equilibrium().expect(math.prod) == close(math.prod(pi.mean()))
    limited = network.replace(population_limit=3).equilibrium()
    assert limited.expect(math.prod) < math.prod(limited.mean()) - 0.1


def test_the_clinic():
    network = clinic()
    assert (list(network.mean_number), network.mean_time_in_network, network.bottleneck) == ([5, 1], Fraction(2, 3), 1)
    assert network.equilibrium()[1, 2] == Fraction(5, 36) * Fraction(1, 8)
    assert clinic(servers=[2, 1]).bottleneck == 2
    assert clinic(servers=math.inf).bottleneck is None


def test_littles_law_holds_for_simulated_customers_in_any_order_of_service():
    path = tandem().chain(limit=40).simulate(40_000, seed=1)
    for next_out in 0, -1:  # the oldest, or the newest
        inside, stays = [], []
        for time, before, after in zip(path.times[1:], path.states, path.states[1:], strict=False):
            if sum(after) > sum(before):
                inside.append(time)
            elif sum(after) < sum(before):
                stays.append(time - inside.pop(next_out))
        assert np.mean(stays) == close(tandem().mean_time_in_network, rel=0.04)


def test_a_heavily_overloaded_network_with_a_large_limit_does_not_overflow():
    network = tandem(arrival_rates=[1e4, 0], servers=[1, math.inf], population_limit=3000)
    assert network.throughput == close([2, 2])
    assert network.mean_number[1] == close(2 / 3)
    assert network.equilibrium()[3000, 0] == close((1 - 2e-4) * math.exp(-2 / 3))


def test_a_distant_limit_changes_nothing():
    assert clinic(arrival_rates=[9.0, 0], population_limit=2000).mean_number == close([5, 1])


def test_a_queue_that_nobody_visits_stays_empty():
    network = OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 5], routing=[[0, 0], [0, 1]])
    assert (list(network.mean_number), list(network.mean_sojourn_time)) == ([1, 0], [1, 0.2])
    assert network.chain(limit=2).states == ((0, 0), (1, 0), (2, 0))


@pytest.mark.parametrize("row", [[0.33, 0.56, 0.11], [1 / 9] * 9, [0.1] * 10, np.float32([0.33, 0.56, 0.11])])
def test_rows_that_add_up_to_one_but_for_rounding_let_nobody_out(row):
    size = len(row) + 1
    routing = np.zeros((size, size), dtype=np.asarray(row).dtype)
    routing[0, 1:] = row
    network = OpenNetwork(arrival_rates=np.eye(size)[0], service_rates=(2,) * size, routing=routing)
    assert network.throughput[1:] == close([float(str(p)) for p in row])
    assert network.stream(1, 0).rate == 0


def test_tables_such_as_data_frames_are_read_by_value_and_copied():
    class Frame:
        values = np.array([[0, 0.2], [0.5, 0]])

        def __array__(self, *arguments, **keywords):
            return self.values

        def __iter__(self):
            return iter(["doctor", "test room"])

    network = clinic(routing=Frame())
    Frame.values[:] = 0
    assert network.mean_number == close([5, 1])
    with pytest.raises(ValueError, match="read-only"):
        network.mean_number[0] = 0


def test_overload_names_the_queue_and_the_remedy():
    network = tandem(arrival_rates=[3.2, 0], service_rates=[4, 3])
    message = "Queue 2 is unstable: customers arrive at rate 3.2 and it can serve 3. Raise service_rates[1] above 3.2."
    with pytest.raises(mqsn.UnstableError) as caught:
        network.equilibrium()
    assert str(caught.value) == message
    assert message in repr(network)
    assert network.bottleneck == 2
    assert network.replace(population_limit=5).is_stable


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"routing": [[0.6, 0.6], [0, 0]]}, r"queue 1 add up to 1\.2"),
        ({"routing": [[0, 1], [1, 0]]}, "queue 1, queue 2 can never leave"),
        ({"routing": [[0, 0.5], [0, 1]]}, "queue 2 can never leave"),
        ({"routing": [[0, -0.1], [0, 0]]}, r"routing\[0\]\[1\] is -0.1"),
        ({"routing": [[0, 0]]}, "2 by 2"),
        ({"routing": [[0, 0], [0]]}, r"routing\[1\] has length 1"),
        ({"routing": [0, 0]}, r"routing\[0\] must be a list"),
        ({"arrival_rates": [1]}, "arrival_rates has length 1"),
        ({"arrival_rates": 1}, "arrival_rates must be a list"),
        ({"arrival_rates": [1, math.nan]}, r"arrival_rates\[1\] is NaN"),
        ({"service_rates": []}, "service_rates is empty"),
        ({"service_rates": [1, 0]}, r"service_rates\[1\] is 0"),
        ({"servers": [1, 1, 1]}, "servers has length 3"),
        ({"servers": [1, 0]}, r"servers\[1\] is 0"),
        ({"population_limit": 2.5}, "population_limit is 2.5"),
    ],
)
def test_bad_arguments_are_named(bad, message):
    with pytest.raises(ModelError, match=message):
        clinic(**bad)


def test_a_huge_chain_is_refused_while_the_measures_still_work():
    network = OpenNetwork(
        arrival_rates=[1] * 30, service_rates=[2] * 30, routing=np.zeros((30, 30)), population_limit=400
    )
    with pytest.raises(mqsn.TooLargeError):
        network.chain()
    assert network.mean_number == close([1] * 30)
    assert "Distribution on" in repr(network.equilibrium())


def test_labels_in_two_orders_are_refused():
    class Frame(list):
        axes = (["doctor", "test room"], ["test room", "doctor"])

    with pytest.raises(ModelError, match="two orders"):
        clinic(routing=Frame([[0.2, 0], [0, 0.5]]))


def test_a_huge_population_limit_is_refused_at_once():
    with pytest.raises(mqsn.TooLargeError, match="Use fewer"):
        clinic(arrival_rates=[9.0, 0], population_limit=10**9).equilibrium()


def test_a_mistyped_argument_is_named():
    with pytest.raises(ModelError, match=r"no argument arrival_rate\. Did you mean arrival_rates"):
        clinic(arrival_rate=1)


def test_an_expectation_that_cannot_settle_is_refused_before_any_term():
    def independent(queues):
        return mqsn.OpenNetwork(
            arrival_rates=[1] * queues, service_rates=[2] * queues, routing=[[0] * queues] * queues
        ).equilibrium()

    assert independent(3).expect(sum) == pytest.approx(3, rel=1e-12)
    with pytest.raises(mqsn.TooLargeError, match="needs over 2,000,000 states"):
        independent(6).expect(pytest.fail)
