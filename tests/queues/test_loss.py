import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples import rates
from mqsn import (
    LossNetwork,
    ModelError,
    Queue,
    TooLargeError,
    UnstableError,
    check_detailed_balance,
    erlang_b,
    erlang_c,
)
from reference_cases import cases, close, near


def network(loads, usage, capacities):
    return LossNetwork(arrival_rates=loads, service_rates=[1] * len(loads), usage=usage, capacities=capacities)


TWO_LINKS = network([2, 3, 1.5], [[1, 0], [0, 1], [1, 1]], [4, 5])


@cases("erlang_b")
def test_reference_erlang_b(given, expected):
    assert erlang_b(given["servers"], given["offered_load"]) == close(expected["blocking"])


@cases("erlang_c")
def test_reference_erlang_c(given, expected):
    assert erlang_c(given["servers"], given["offered_load"]) == close(expected["p_wait"])


@pytest.mark.parametrize(("servers", "load"), [(1, Fraction(1, 3)), (4, Fraction(7, 2)), (10_000, 9900.0)])
def test_erlangs_formulas_match_the_queues(servers, load):
    queue = Queue(arrival_rate=load, service_rate=1, servers=servers)
    assert erlang_b(servers, load) == close(queue.replace(capacity=servers).chain().equilibrium()[servers])
    assert erlang_c(servers, load) == close(queue.mean_waiting_time * (servers - load))
    assert type(erlang_b(servers, load)) is type(erlang_c(servers, load)) is type(load)


def test_the_erlang_loss_queue_is_normalised_over_all_its_states():
    pi = Queue(arrival_rate=1, service_rate=1, servers=2, capacity=2).equilibrium()
    assert list(pi.values()) == close([0.4, 0.4, 0.2])


def test_edges_of_erlangs_formulas():
    assert (erlang_b(0, 3), erlang_b(3, 0), erlang_c(3, 0)) == (1, 0, 0)
    with pytest.raises(UnstableError):
        erlang_c(3, 3)
    for bad in (2.5, 1), (2, -1), (2, math.nan), (10**10, 1):
        with pytest.raises(ModelError):
            erlang_b(*bad)


@cases("loss_network")
def test_reference_loss_networks(given, expected):
    model = network(given["offered_loads"], np.transpose(given["A"]), given["capacities"])
    assert model.loss_probability == close(expected["blocking"])
    assert model.mean_number == close(expected["mean_calls"])
    assert model.log_normalizing_constant == close(expected["log_G"])
    if "fixed_point_link_blocking" in expected:
        assert model.erlang_fixed_point().link_blocking == close(expected["fixed_point_link_blocking"])


def test_a_call_that_exactly_fills_the_link_is_admitted():
    assert list(network([Fraction(1), 1], [[1], [2]], [3]).loss_probability) == [Fraction(1, 4), Fraction(4, 7)]


@st.composite
def loss_networks(draw):
    routes, links = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    row = st.lists(st.integers(0, 2), min_size=links, max_size=links).filter(any)
    return LossNetwork(
        arrival_rates=[draw(rates | st.just(0)) for _ in range(routes)],
        service_rates=[draw(rates) for _ in range(routes)],
        usage=[draw(row) for _ in range(routes)],
        capacities=[draw(st.integers(0, 4)) for _ in range(links)],
    )


@given(loss_networks())
def test_formula_and_chain_agree_exactly(model):
    chain = model.chain()
    pi = chain.equilibrium()
    assert dict(pi) == dict(model.equilibrium())
    assert check_detailed_balance(chain)
    assert list(model.mean_number) == list(pi.mean())
    blocked = [
        pi.expect(lambda n, need=need: any(np.dot(n, model.usage) + need > model.capacities)) for need in model.usage
    ]
    assert list(model.loss_probability) == blocked
    assert model.log_normalizing_constant == near(-math.log(pi[chain.states[0]]))
    assert model.replace(service_rates=model.service_rates.astype(float)).loss_probability == close(blocked)


def test_kaufman_roberts_gives_the_circuits_in_use():
    model = network([Fraction(2), 1], [[1], [3]], [7])
    pi = model.chain().equilibrium()
    assert list(model.kaufman_roberts().values()) == [pi.expect(lambda n, k=k: n[0] + 3 * n[1] == k) for k in range(8)]
    assert list(model.utilization) == [model.kaufman_roberts().mean() / 7]


@pytest.mark.parametrize("load", [100, 9900, 1e7])
def test_large_links_do_not_overflow(load):
    one, two = network([load], [[1]], [10_000]), network([load], [[1, 1]], [10_000, 20_000])
    assert [*one.loss_probability, *two.loss_probability] == close([erlang_b(10_000, load)] * 2)
    assert one.log_normalizing_constant == close(two.log_normalizing_constant)


def test_monte_carlo_intervals_cover_the_truth_at_their_stated_rate():
    runs = [TWO_LINKS.monte_carlo(2000, seed=seed, confidence=0.9) for seed in range(400)]
    for name in "loss_probability", "log_normalizing_constant":
        truth = getattr(TWO_LINKS, name)
        covered = np.mean(
            [(getattr(run, name).low <= truth) & (truth <= getattr(run, name).high) for run in runs], axis=0
        )
        assert np.all((covered > 0.855) & (covered < 0.955))


def test_monte_carlo_does_not_claim_zero_loss_when_it_sees_none():
    estimate = network([1], [[1]], [30]).monte_carlo(1000, seed=1).loss_probability
    assert estimate.value[0] == estimate.low[0] == 0 < erlang_b(30, 1) < estimate.high[0]


def test_the_fixed_point_is_exact_for_one_link_and_settles_under_overload():
    assert network([2, 5], [[1], [1]], [10]).erlang_fixed_point().loss_probability == close([erlang_b(10, 7)] * 2)
    blocking = network([500], [[1, 1, 1, 1]], [20] * 4).erlang_fixed_point().link_blocking
    assert blocking == close([erlang_b(20, 500 * (1 - blocking[0]) ** 3)] * 4)


def test_a_network_too_large_to_sum_points_to_the_estimates_which_agree():
    model = network([8] * 12, np.eye(12, dtype=int) + np.roll(np.eye(12, dtype=int), 1, axis=1), [22] * 12)
    with pytest.raises(TooLargeError, match="monte_carlo"):
        _ = model.loss_probability
    assert model.monte_carlo(seed=1).loss_probability.value == near(model.erlang_fixed_point().loss_probability, 0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TWO_LINKS.replace(usage=[[1, 0, 1], [0, 1, 1]]), "a row per route"),
        (lambda: TWO_LINKS.replace(usage=[[1, 0], [0, 0], [1, 1]]), "Route 2 uses no link"),
        (lambda: TWO_LINKS.replace(usage=[[1, 0], [0, 0.5], [1, 1]]), r"usage\[1\]\[1\] is 0.5"),
        (lambda: TWO_LINKS.replace(capacities=[4, -1]), r"capacities\[1\]"),
        (lambda: TWO_LINKS.replace(service_rates=[1]), "service_rates has length 1"),
        (lambda: TWO_LINKS.kaufman_roberts(), "one link"),
        (lambda: TWO_LINKS.monte_carlo(confidence=95), "confidence is 95"),
        (lambda: network([1000], [[1]], [5]).monte_carlo(seed=1), "None of the"),
        (lambda: network([1], [[2]], [5]).erlang_fixed_point(), "one circuit per link"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ModelError, match=message):
        call()
