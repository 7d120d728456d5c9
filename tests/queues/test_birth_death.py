import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import rates
from mqsn import BirthDeath, ModelError, Queue, TooLargeError, UnstableError
from reference_cases import close


@given(st.lists(st.tuples(rates | st.just(0), rates | st.just(Fraction(0))), min_size=2, max_size=7))
def test_formula_and_chain_agree_exactly(table):
    table[0] = Fraction(1), 0
    process = BirthDeath(birth=lambda n: table[n][0], death=lambda n: table[n][1], capacity=len(table) - 1)
    pi = process.chain().equilibrium()
    assert process.equilibrium().distance(pi) == 0
    assert process.mean_number == pi.mean()
    assert process.throughput == pi.expect(lambda n: table[n][1])
    assert mqsn.check_detailed_balance(process.chain(), process.equilibrium())


@pytest.mark.parametrize(
    ("arrival_rate", "servers", "capacity"),
    [
        (0.5, 1, None),
        (0.999999, 1, None),
        (2.9, 3, None),
        (40_000, 50_000, None),
        (7, math.inf, None),
        (5, 1, 600),
        (1, 1, 3),
    ],
)
def test_queues_are_birth_death_processes(arrival_rate, servers, capacity):
    queue = Queue(arrival_rate=arrival_rate, service_rate=1, servers=servers, capacity=capacity)
    process = BirthDeath(birth=lambda n: arrival_rate, death=lambda n: min(n, servers), capacity=capacity)
    for measure in "mean_number", "throughput", "mean_sojourn_time", "loss_probability":
        assert getattr(process, measure) == close(getattr(queue, measure))


def test_a_geometric_tail_is_exact_with_fractions():
    process = BirthDeath(birth=lambda n: Fraction(1), death=lambda n: min(n, 2))
    assert (process.equilibrium()[9], process.mean_number, process.throughput) == (Fraction(1, 768), Fraction(4, 3), 1)


@pytest.mark.parametrize(
    ("birth", "death", "mean"),
    [
        (lambda n: 3 / (n + 1), lambda n: 1, 3),
        (lambda n: n + 1, lambda n: 2 * n, 1),
        (lambda n: 4 - n, lambda n: n, 2),
        (lambda n: 2**n, lambda n: 2 ** (n + 1), 1 / 3),
        (lambda n: 2.0**n, lambda n: 2.0 ** (n + 1), 1 / 3),
        (lambda n: 1, lambda n: 0.5 if n % 2 else 8, 4 / 3),
        (lambda n: n + 1, lambda n: n + 8, 1 / 6),
        (lambda n: 0, lambda n: 0, 0),
        (lambda n: Fraction(1, 2**n), lambda n: Fraction(4, 2**n), 1),
    ],
    ids=["shy", "linear", "finite", "huge ints", "huge floats", "alternating", "power law", "frozen", "tiny fractions"],
)
def test_convergent_series_are_summed(birth, death, mean):
    process = BirthDeath(birth=birth, death=death)
    assert process.is_stable
    assert process.mean_number == close(mean)
    assert process.throughput == close(process.chain(limit=200).equilibrium().expect(birth))


@pytest.mark.parametrize(
    ("birth", "death"),
    [
        (lambda n: 2, lambda n: 1),
        (lambda n: 1, lambda n: 1),
        (lambda n: n + 1, lambda n: n + 1),
        (lambda n: 2**n, lambda n: 0),
        (lambda n: 1 if n < 10**6 else 3, lambda n: 2),
    ],
    ids=["overload", "critical", "harmonic", "pure birth", "overload far out"],
)
def test_divergent_series_are_reported(birth, death):
    process = BirthDeath(birth=birth, death=death)
    assert not process.is_stable
    assert "diverges" in repr(process)
    with pytest.raises(UnstableError, match="diverges"):
        process.equilibrium()


def test_summable_weights_are_no_equilibrium_if_the_process_explodes():
    process = BirthDeath(birth=lambda n: 2 * 3**n, death=lambda n: 3**n)
    assert process.replace(capacity=200).equilibrium()[0] == close(1 / 3)
    assert not process.is_stable
    with pytest.raises(UnstableError, match="explodes"):
        process.equilibrium()


@pytest.mark.parametrize(
    ("birth", "death"),
    [
        (lambda n: (n + 2) * math.log(n + 2), lambda n: (n + 2) * math.log(n + 2) * (1 + 1e-12)),
        (lambda n: 1, lambda n: 2 if n.bit_length() % 2 else 0.5),
    ],
    ids=["on the border", "never settles"],
)
def test_an_undecidable_series_is_reported_as_such(birth, death):
    with pytest.raises(ModelError, match="cannot be decided") as caught:
        BirthDeath(birth=birth, death=death).equilibrium()
    assert not isinstance(caught.value, UnstableError)


def test_a_series_that_converges_too_slowly_is_not_cut_in_secret():
    process = BirthDeath(birth=lambda n: n + 1, death=lambda n: n + 2)
    assert process.is_stable
    with pytest.raises(TooLargeError, match="too slowly"):
        process.equilibrium()


def test_a_birth_rate_of_zero_makes_the_chain_finite():
    assert BirthDeath(birth=lambda n: 2 - n, death=lambda n: 1).chain().states == (0, 1, 2)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"birth": 2}, "lambda n: 2"),
        ({"birth": lambda n: 2.5 - n}, r"birth\(3\) is -0.5"),
        ({"death": lambda n: math.nan}, r"death\(1\) is NaN"),
        ({"birth": lambda n: 1e200, "death": lambda n: 1e-200, "capacity": 3}, "too far apart"),
        ({"capacity": -1}, "capacity"),
        ({"capacity": 10**9}, "most"),
    ],
)
def test_bad_input_is_named(bad, message):
    with pytest.raises(ModelError, match=message):
        BirthDeath(**{"birth": lambda n: 1, "death": lambda n: 2} | bad).equilibrium()
