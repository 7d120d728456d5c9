import math
from fractions import Fraction

import pytest

from examples import clinic
from mqsn import Distribution, ModelError, Queue
from reference_cases import close

PAIRS = Distribution({(0, 0): Fraction(2), (1, 0): 1, (1, 2): 1})
GEOMETRIC = Queue(arrival_rate=1, service_rate=2).equilibrium()


def test_summaries_are_exact_with_fractions():
    assert [repr(mean) for mean in PAIRS.mean()] == ["Fraction(1, 2)"] * 2
    assert dict(PAIRS.marginal(2)) == {0: Fraction(3, 4), 2: Fraction(1, 4)}
    assert PAIRS.expect(lambda n: n[0] > 0) == Fraction(1, 2)
    assert PAIRS.expect(lambda n: n).tolist() == PAIRS.mean().tolist()


def test_counts_that_never_occur_have_probability_zero_but_a_typo_is_an_error():
    assert PAIRS[5, 5] == 0
    assert (5, 5) not in PAIRS
    assert (GEOMETRIC[-1], GEOMETRIC[1.0]) == (0, 0.25)
    for wrong in 1, (1, 0, 0), "up":
        with pytest.raises(ModelError, match="is not a state"):
            PAIRS[wrong]
    assert PAIRS.get("up") is None


@pytest.mark.parametrize("queue", [0, 3, 1.5])
def test_queues_are_numbered_from_one(queue):
    for pi in PAIRS, clinic().equilibrium():
        with pytest.raises(ModelError, match="from 1 to 2"):
            pi.marginal(queue)


def test_infinite_sums_have_no_visible_cut():
    assert GEOMETRIC.expect(lambda n: n**2) == close(3, rel=1e-14)
    assert GEOMETRIC.expect(lambda n: n >= 500) == close(0.5**500)
    assert GEOMETRIC.expect(lambda n: n == 0 or n >= 20) == close(0.5 + 0.5**20)
    assert GEOMETRIC.expect(lambda n: 1.5**n) == close(2)
    assert GEOMETRIC.expect(lambda n: 0) == 0
    assert Queue(arrival_rate=2000, service_rate=1, servers=math.inf).equilibrium().expect(float) == close(2000)


@pytest.mark.parametrize("base", [2, 3.0])
def test_an_infinite_mean_is_reported(base):
    with pytest.raises(ModelError, match="infinite"):
        GEOMETRIC.expect(lambda n: base**n)


def test_an_infinite_distribution_refuses_to_be_listed_but_can_be_shown():
    with pytest.raises(ModelError, match="infinitely many"):
        sum(GEOMETRIC.values())
    assert "infinitely many" in repr(GEOMETRIC)


def test_distance_is_total_variation():
    coin = Distribution({0: 1, 1: 1})
    assert coin.distance(GEOMETRIC) == GEOMETRIC.distance(coin) == 0.25
    assert coin.distance({"other": 1}) == 1
    with pytest.raises(ModelError, match="marginal"):
        coin.distance({(0,): 1})


@pytest.mark.parametrize("weights", [{}, {"a": 0}, {"a": -1}, {"a": math.nan}, [0.5, 0.5]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ModelError, match="weight"):
        Distribution(weights)


@pytest.mark.parametrize("state", ["up", "1", None, ("a", 1)])
def test_names_have_no_mean(state):
    for weight in 1.0, Fraction(1):
        with pytest.raises(ModelError, match="no mean"):
            Distribution({state: weight}).mean()
