from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

import mqsn
from examples import blocked_tandem, irreducible_rates, tandem
from mqsn import MarkovChain
from mqsn.numerics.sweep import Sweep
from reference_cases import cases, close


@cases("ctmc_stationary")
def test_reference_equilibria(given, expected):
    pi = MarkovChain.from_rates({(x, y): rate for x, y, rate in given["transitions"]}).equilibrium()
    assert [pi[state] for state in range(given["n_states"])] == close(expected["pi"])


@given(irreducible_rates())
def test_every_solver_matches_the_exact_solution(rates):
    chain = MarkovChain.from_rates(rates)
    exact = chain.equilibrium()
    assert sum(exact.values()) == 1
    assert all(sum(exact[x] * chain.rate(x, y) for x in chain.states) == 0 for y in chain.states)
    rounded = MarkovChain.from_rates({pair: float(rate) for pair, rate in rates.items()})
    for method in "gth", "lu", "iterative":
        assert list(rounded.equilibrium(method=method).values()) == close(list(exact.values()))


@pytest.mark.parametrize("arrival_rate", [0.01, 1.0, 30.0])
@pytest.mark.parametrize("method", ["lu", "iterative"])
def test_sparse_solvers_get_tiny_probabilities_right(method, arrival_rate):
    chain = blocked_tandem([11, 11, 11], arrival_rate)
    assert list(chain.equilibrium(method=method).values()) == close(list(chain.equilibrium(method="gth").values()))


@pytest.mark.parametrize(("queues", "limit"), [(2, 250), (3, 48), (5, 15)])
def test_large_chains_match_the_product_form_in_every_state(queues, limit):
    network = mqsn.OpenNetwork(
        arrival_rates=[1] + [0] * (queues - 1),
        service_rates=np.linspace(1.5, 4, queues),
        routing=np.eye(queues, k=1),
        population_limit=limit,
    )
    solved, formula = network.chain().equilibrium(), network.equilibrium()
    assert list(solved.values()) == close([formula[state] for state in solved])


def two_wells(depth, width=0):
    """Both ends attract equally, and the middle is very unlikely."""

    def rule(state):
        n, k = state
        yield (n + 1, k), (n < 2 * depth) * (10 if n >= depth else 1)
        yield (n - 1, k), (n > 0) * (10 if n <= depth else 1)
        yield (n, (k + 1) % (width + 1)), 1

    return MarkovChain.from_rule(rule, (0, 0))


def test_a_valley_below_the_range_of_floats_is_crossed():
    pi = two_wells(400).equilibrium()
    assert [pi[0, 0], pi[800, 0], pi[400, 0]] == close([0.45, 0.45, 0])


@pytest.mark.parametrize("method", ["lu", "iterative"])
def test_sparse_solvers_refuse_a_chain_that_nearly_falls_apart(method):
    chain = two_wells(30, width=5)
    assert chain.equilibrium().marginal(1)[60] == close(0.45)
    with pytest.raises(mqsn.ModelError, match="accurately"):
        chain.equilibrium(method=method)


def test_a_large_exact_chain_asks_for_floats():
    with pytest.raises(mqsn.TooLargeError, match="float rates"):
        tandem(arrival_rates=[Fraction(1, 3), 0]).chain(limit=80).equilibrium()


@pytest.mark.parametrize("method", ["lu", "iterative"])
@pytest.mark.parametrize(
    "routing",
    [[[0, 0], [0, 0]], [[0, 1], [0, 0]], [[0, 0.5], [0.3, 0]]],
    ids=["period 2", "period 3", "no period"],
)
def test_sparse_solvers_with_and_without_a_period(method, routing):
    arrivals = [1, 0 if routing[0][1] == 1 else 0.5]
    network = mqsn.OpenNetwork(arrival_rates=arrivals, service_rates=[3, 0.7], routing=routing)
    chain = network.replace(capacities=25, blocking="hold").chain()
    assert list(chain.equilibrium(method=method).values()) == close(list(chain.equilibrium(method="gth").values()))


def test_a_hub_is_not_multiplied_out():
    """Every way round passes state 0, so censoring it would join all pairs of the others."""
    spokes = range(1, 30_001)
    chain = MarkovChain.from_rates({(0, k): 1.0 for k in spokes} | {(k, 0): float(k) for k in spokes})
    assert Sweep(chain._jumps).censored() is None


def test_iteration_where_probabilities_underflow():
    chain = blocked_tandem([14, 14, 14], 1e-9)
    solved, truth = (np.array(list(chain.equilibrium(method=own).values())) for own in ("iterative", "gth"))
    assert truth.min() < 1e-300 and solved[truth > 1e-270].tolist() == close(truth[truth > 1e-270].tolist())


def test_a_containers_limit_is_met_before_it_kills(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", str(2**20))
    with pytest.raises(mqsn.TooLargeError, match="not enough memory"):
        blocked_tandem([30, 30], 1.0).equilibrium(method="lu")


def test_a_piece_that_gets_almost_no_probability_does_not_hide():
    """By symmetry both environments are equally likely, but the fast one has the same flows with far less."""

    def rule(state):
        n, fast = state
        speed = 1e7 if fast else 1
        return {(n + 1, fast): 0.2 * speed * (n < 9), (n - 1, fast): speed * (n > 0), (n, 1 - fast): 1e-14}

    chain = MarkovChain.from_rule(rule, (0, 0))
    assert chain.equilibrium().marginal(2)[1] == close(0.5)
    with pytest.raises(mqsn.ModelError, match="accurately"):
        chain.equilibrium(method="iterative")


def test_another_method_takes_over_when_memory_is_short(monkeypatch):
    chain = blocked_tandem([150, 150], 1.0)
    truth = chain.equilibrium(method="lu").mean()
    monkeypatch.setenv("MEM_LIMIT", str(2**20))
    assert chain.equilibrium().mean().tolist() == close(truth.tolist())
