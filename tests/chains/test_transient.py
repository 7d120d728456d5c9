import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

from examples import blocked_tandem, irreducible_rates, ring
from mqsn import MarkovChain, ModelError, Queue, TooLargeError
from reference_cases import cases, close, near

CHAIN = MarkovChain.from_generator([[-1, 1, 0], [2, -5, 3], [4, 0, -4]])
Q = CHAIN.generator.toarray()
METHODS = pytest.mark.parametrize("method", ["uniformization", "expm"])


@METHODS
@cases("ctmc_transient")
def test_reference_distributions(given, expected, method):
    chain = MarkovChain.from_rates({(x, y): rate for x, y, rate in given["transitions"]})
    for time, row in zip(given["times"], expected["p"], strict=True):
        p = chain.transient(time, start=dict(enumerate(given["initial"])), method=method)
        assert [p[state] for state in range(given["n_states"])] == close(row)


def test_transition_matrices_form_a_semigroup_whose_derivative_is_the_generator():
    at = CHAIN.transition_matrix
    assert at(0).tolist() == np.eye(3).tolist()
    assert at(0.7).sum(axis=1) == close([1, 1, 1])
    assert at(0.3) @ at(0.4) == close(at(0.7))
    assert (at(1e-7) - np.eye(3)) / 1e-7 == near(Q, within=1e-5)


@pytest.mark.parametrize("slope", [lambda p: p @ Q, lambda p: Q @ p], ids=["forward", "backward"])
def test_both_kolmogorov_equations_lead_to_the_transition_matrix(slope):
    solved = integrate.solve_ivp(
        lambda t, p: slope(p.reshape(3, 3)).ravel(), (0, 0.8), np.eye(3).ravel(), rtol=1e-11, atol=1e-13
    )
    assert solved.y[:, -1].reshape(3, 3) == near(CHAIN.transition_matrix(0.8))


@pytest.mark.parametrize("clock", [5, 12.5])
def test_any_fast_enough_clock_uniformizes(clock):
    ticks = CHAIN.uniformized(clock)
    mixture = sum(stats.poisson.pmf(k, clock * 0.6) * ticks.transient(k, start=1)[2] for k in range(60))
    assert mixture == close(linalg.expm(0.6 * Q)[1, 2])


@given(irreducible_rates(), st.sampled_from([0.01, 0.3, 2, 300]), st.sampled_from([0.3, 1e-2, 1e-6]))
def test_the_error_bound_holds_and_meets_the_tolerance(rates, time, tolerance):
    chain = MarkovChain.from_rates(rates)
    rough = chain.transient(time, tolerance=tolerance)
    truth = dict(zip(chain.states, linalg.expm(time * chain.generator.toarray())[0], strict=True))
    assert rough.distance(truth) <= rough.error_bound + 1e-12
    assert rough.error_bound <= tolerance


def test_a_loose_tolerance_really_stops_early():
    assert CHAIN.transient(0.2, tolerance=0.1).distance(CHAIN.transient(0.2)) > 1e-3


@METHODS
@pytest.mark.parametrize("time", [1e-9, 1, 1e6, 1e12])
def test_stiff_rates_neither_hang_nor_lose_the_slow_process(method, time):
    chain = MarkovChain.from_rates({("a", "b"): 1e9, ("b", "a"): 1e9, ("a", "end"): 1e-6, ("b", "end"): 1e-6})
    assert chain.transient(time, start="a", method=method)["end"] == close(-math.expm1(-1e-6 * time))


def test_a_large_chain_is_evolved_without_a_dense_matrix():
    chain = Queue(arrival_rate=50, service_rate=1, servers=math.inf).chain(limit=3000)
    p = chain.transient(1)
    assert [p[n] for n in (0, 30, 90)] == close(stats.poisson.pmf([0, 30, 90], 50 * (1 - math.exp(-1))))


def test_a_chain_both_large_and_stiff_is_refused():
    chain = blocked_tandem([60, 60], arrival_rate=1e9)
    for call in chain.transient, chain.transition_matrix:
        with pytest.raises(TooLargeError):
            call(10)


def test_every_start_is_forgotten_and_the_equilibrium_never_moves():
    pi = CHAIN.equilibrium()
    assert CHAIN.transition_matrix(40) == close([list(pi.values())] * 3)
    assert all(CHAIN.transient(time, start=pi).distance(pi) < 1e-14 for time in (0.1, 1, 10))


def test_an_overloaded_queue_drifts_away_from_every_state():
    chain = Queue(arrival_rate=2, service_rate=1).chain(limit=400)
    empty = [chain.transient(time)[0] for time in (1, 10, 100)]
    assert empty == sorted(empty, reverse=True)
    assert empty[-1] < 1e-9


def test_doubling_birth_rates_pass_any_level_by_time_two_on_average_and_linear_ones_do_not():
    def passage(rate, level):
        rule = lambda n: [(n + 1, rate(n), None) if n < level - 1 else (0, rate(n), "top")]  # noqa: E731
        return MarkovChain.from_rule(rule, start=0).stream("top").gap

    assert passage(lambda n: 2.0**n, 50).mean() == close(2)
    assert passage(lambda n: n + 1, 1000).mean() == close(sum(1 / n for n in range(1, 1001)))
    # The reciprocal of the transform at 1 solves Qx = x, and stays bounded only with an explosion.
    assert 1 / passage(lambda n: 2.0**n, 50).transform(1) == close(4.768462058062743)
    assert 1 / passage(lambda n: n + 1, 1000).transform(1) == close(1001)


def test_the_past_mirrors_the_future_only_with_detailed_balance_and_a_stationary_start():
    def is_mirrored(chain, start):
        joint = np.einsum("x,xy,yz->xyz", start, chain.transition_matrix(0.2), chain.transition_matrix(0.5))
        mirror = np.einsum("z,zy,yx->xyz", start, chain.transition_matrix(0.5), chain.transition_matrix(0.2))
        return np.allclose(joint, mirror, rtol=1e-12, atol=0)

    queue = Queue(arrival_rate=1, service_rate=2, capacity=2).chain()
    assert is_mirrored(queue, np.array([4, 2, 1]) / 7)
    assert not is_mirrored(queue, np.ones(3) / 3)
    assert not is_mirrored(ring(), np.ones(3) / 3)


@pytest.mark.parametrize(
    "bad", [{"t": -1}, {"t": math.inf}, {"start": 9}, {"start": {0: -1}}, {"method": "euler"}, {"tolerance": 0}]
)
def test_bad_arguments_are_refused(bad):
    with pytest.raises(ModelError):
        CHAIN.transient(**{"t": 1} | bad)
