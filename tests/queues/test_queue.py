import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from examples import rates
from mqsn import ModelError, Queue, TooLargeError, UnstableError
from reference_cases import cases, close


def check_reference(given, expected):
    queue = Queue(**given)
    ours = {
        "L": queue.mean_number,
        "Lq": queue.mean_number_waiting,
        "W": queue.mean_sojourn_time,
        "Wq": queue.mean_waiting_time,
        "p0": queue.equilibrium()[0],
        "p_block": queue.loss_probability,
        "throughput": queue.throughput,
    }
    assert [ours[name] for name in expected] == close(list(expected.values()))


@cases("mms")
def test_reference_queues_with_unlimited_room(given, expected):
    check_reference(given, expected)


@cases("mmsk")
def test_reference_queues_with_finite_room(given, expected):
    check_reference(given, expected)


@given(rates, rates, st.sampled_from([1, 2, 5, math.inf]), st.integers(1, 8))
def test_formula_and_chain_agree_exactly(arrival_rate, service_rate, servers, capacity):
    queue = Queue(arrival_rate=arrival_rate, service_rate=service_rate, servers=servers, capacity=capacity)
    pi = queue.chain().equilibrium()
    assert dict(pi) == dict(queue.equilibrium())
    assert queue.mean_number == pi.mean() == queue.throughput * queue.mean_sojourn_time
    assert queue.mean_number_waiting == pi.expect(lambda n: max(n - servers, 0))
    assert queue.throughput == queue.departures.rate == arrival_rate * (1 - queue.loss_probability)


@pytest.mark.parametrize("servers", [1, 3, 400, math.inf])
def test_unlimited_room_matches_a_deep_cut(servers):
    queue = Queue(arrival_rate=1.5, service_rate=2, servers=servers)
    cut = queue.chain(limit=200)
    assert [queue.equilibrium()[n] for n in range(60)] == close([cut.equilibrium()[n] for n in range(60)])
    assert [queue.departures.rate, queue.departures.scv] == close([1.5, cut.stream("departure").scv])
    assert queue.utilization == close(0.75 / servers)


def test_fractions_are_exact_with_unlimited_room():
    queue = Queue(arrival_rate=Fraction(1), service_rate=1, servers=2)
    assert [queue.equilibrium()[n] for n in (0, 1, 2, 9)] == [Fraction(1, k) for k in (3, 3, 6, 768)]
    assert (queue.mean_number, queue.mean_waiting_time) == (Fraction(4, 3), Fraction(1, 3))


@pytest.mark.parametrize("load", [1e-3, 7, 1e4])
def test_infinitely_many_servers_give_the_poisson_distribution(load):
    queue = Queue(arrival_rate=load, service_rate=1, servers=math.inf)
    numbers = int(load) + np.arange(0, 50, 7)
    assert [queue.equilibrium()[n] for n in numbers] == close(stats.poisson(load).pmf(numbers))
    assert [queue.mean_number, queue.mean_sojourn_time, queue.mean_waiting_time] == close([load, 1, 0])


@pytest.mark.parametrize("edge", [{"arrival_rate": 0}, {"capacity": 0}, {"arrival_rate": 0, "capacity": 3}])
def test_a_queue_without_customers_has_no_nan(edge):
    queue = Queue(**{"arrival_rate": 1, "service_rate": 2} | edge)
    assert (queue.mean_number, queue.mean_sojourn_time, queue.departures.rate) == (0, 0.5, 0)
    assert queue.loss_probability == (queue.capacity == 0)


@pytest.mark.parametrize("arrival_rate", [0.3, 1])  # 3 * 0.1 is a little more than 0.3 in floats
def test_an_unstable_queue_can_be_built_and_shown_but_has_no_equilibrium(arrival_rate):
    queue = Queue(arrival_rate=arrival_rate, service_rate=0.1, servers=3)
    assert not queue.is_stable
    assert "unstable" in repr(queue)
    assert len(queue.chain(limit=4).states) == 5
    for measure in "mean_number", "departures", "loss_probability":
        with pytest.raises(UnstableError, match=r"can serve 0\.3\. Raise service_rate above"):
            getattr(queue, measure)


def test_a_capacity_is_not_a_cut():
    queue = Queue(arrival_rate=1, service_rate=2, capacity=5)
    assert queue.chain().cut_states == queue.chain(limit=5).cut_states == queue.chain(limit=9).cut_states == set()
    assert queue.chain(limit=4).cut_states == {4}


@pytest.mark.parametrize(
    "bad",
    [
        {"arrival_rate": -1},
        {"arrival_rate": math.nan},
        {"arrival_rate": "1"},
        {"service_rate": 0},
        {"service_rate": math.inf},
        {"servers": 0},
        {"servers": 1.5},
        {"servers": None},
        {"capacity": -1},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ModelError, match=next(iter(bad))):
        Queue(**{"arrival_rate": 1, "service_rate": 2} | bad)


def test_size_limits_are_quick_errors():
    queue = Queue(arrival_rate=1, service_rate=2)
    with pytest.raises(ModelError, match="limit="):
        queue.chain()
    with pytest.raises(TooLargeError):
        queue.chain(limit=10**9)
    with pytest.raises(TooLargeError):
        queue.replace(capacity=10**10).equilibrium()


def test_models_are_immutable():
    queue = Queue(arrival_rate=1, service_rate=2)
    with pytest.raises(AttributeError, match="replace"):
        queue.servers = 2
    assert (queue.replace(servers=2).servers, queue.servers) == (2, 1)
