"""Properties of a user's function are checked on all of a finite domain, and far out on an infinite one."""

import math
from fractions import Fraction

import numpy as np
import pytest

import mqsn
from mqsn import BirthDeath, Discipline, KellyWhittleNetwork, ModelError, OrderIndependentQueue, UnstableError
from reference_cases import close


@pytest.mark.parametrize("agents", [10, 37, 300, 3000])
@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_call_centre_with_unequal_classes_is_not_order_independent(agents, order):
    rates = [1, 0.1][order]
    centre = OrderIndependentQueue(
        arrival_rates=[1, 0.7][order], total_rate=lambda line: sum(rates[c - 1] for c in line[:agents])
    )
    assert not centre.has_product_form
    for question in "mean_number", "is_stable":
        with pytest.raises(ModelError, match="no product form"):
            getattr(centre, question)


def test_the_same_call_centre_as_a_fifo_queue_has_its_true_wait():
    fifo = Discipline.named("FIFO", servers=10)
    centre = mqsn.MulticlassQueue(arrival_rates=[1, 0.7], service_rates=[1, 0.1], discipline=fifo)
    assert centre.mean_number_waiting.sum() == pytest.approx(2.954, abs=5e-4)


def test_all_the_lines_of_a_finite_queue_are_checked():
    queue = OrderIndependentQueue(
        arrival_rates=[1] * 5, total_rate=lambda line: 2 + (len(line) >= 5 and line[0] == 1), capacity=5
    )
    assert not queue.has_product_form
    assert np.sum(queue.equilibrium()) == close(1)
    assert mqsn.check_global_balance(queue.chain(), queue.equilibrium())
    one_odd_line = OrderIndependentQueue(
        arrival_rates=[1, 1], total_rate=lambda line: 2 + (line == (2, 1, 1, 2, 1, 2, 2, 1, 1, 1, 2, 1)), capacity=12
    )
    assert not one_odd_line.has_product_form
    assert one_odd_line.replace(capacity=11).has_product_form


def limited_sharing(slots):
    return Discipline(
        kappa=lambda n: 1,
        gamma=lambda k, n: (k <= slots) / min(n, slots),
        delta=lambda k, n: 1 / n if n <= slots else k == n,
    )


@pytest.mark.parametrize("slots", [50, 700, 10**6])
def test_a_discipline_that_is_symmetric_only_in_short_lines_is_not_symmetric(slots):
    queue = mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 3], discipline=limited_sharing(slots))
    assert not queue.discipline.is_symmetric
    assert not queue.has_product_form
    assert queue.replace(capacity=50).has_product_form


def three_ways(arrival_rate, service_rate):
    """One birth-death process as three models."""
    phis = [Fraction(1)]

    def phi(n):
        if n[0] > 30_000:
            raise OverflowError
        while len(phis) <= n[0]:
            phis.append(phis[-1] / Fraction(service_rate(len(phis))))
        return phis[n[0]]

    yield BirthDeath(birth=lambda n: arrival_rate, death=service_rate)
    yield OrderIndependentQueue(arrival_rates=[arrival_rate], total_rate=lambda line: 1, speed=service_rate)
    yield KellyWhittleNetwork(arrival_rates=[arrival_rate], service_rates=[1], routing=[[0]], psi=phi, phi=phi)


@pytest.mark.parametrize(
    ("arrival_rate", "service_rate", "mean"),
    [
        (1.0, lambda n: 4 if n < 50 else 0.4, None),
        (1.0, lambda n: 1, None),
        (1.01, lambda n: 1 if n < 500 else 2, 403.47),
        (1.0, lambda n: 0.25 if 50 <= n < 150 else 4, 149),
        (0.99, lambda n: 1, 99),
    ],
    ids=["slows down", "critical", "speeds up", "a second peak", "heavy load"],
)
def test_all_models_judge_one_series_alike(arrival_rate, service_rate, mean):
    for model in three_ways(arrival_rate, service_rate):
        assert model.is_stable == (mean is not None)
        if mean is not None:
            assert np.sum(model.mean_number) == pytest.approx(mean, abs=5e-3)
            assert "judged from a sample" in repr(model)


def test_a_total_rate_that_rises_far_out_makes_the_queue_stable():
    queue = OrderIndependentQueue(arrival_rates=[1.01], total_rate=lambda line: 1 if len(line) < 500 else 2)
    assert queue.mean_number[0] == pytest.approx(403.47, abs=5e-3)


@pytest.mark.parametrize(
    ("arrival_rates", "is_stable"), [([0.998, 0.998], True), ([1, 0.1], False), ([0.1, 1.002], False)]
)
def test_each_set_of_classes_must_keep_up(arrival_rates, is_stable):
    queue = OrderIndependentQueue(arrival_rates=arrival_rates, total_rate=lambda line: len(set(line)))
    assert queue.is_stable == is_stable
    with pytest.raises(mqsn.TooLargeError if is_stable else UnstableError):
        queue.equilibrium()


@pytest.mark.parametrize("loads", [(0.8, 0.25), (0.6, 0.6), (0.05, 1.1)])
def test_overload_in_any_direction_is_found(loads):
    def shared(n):
        return math.comb(sum(n), n[0])

    network = KellyWhittleNetwork(
        arrival_rates=loads, service_rates=[1, 1], routing=np.zeros((2, 2)), psi=shared, phi=shared
    )
    assert not network.is_stable


@pytest.mark.parametrize(("room", "load"), [(100, Fraction(1, 4)), (100, 2.0), (5000, 2.0), (5000, 0.25)])
def test_a_kelly_whittle_network_with_a_far_boundary_is_finite(room, load):
    network = KellyWhittleNetwork(
        arrival_rates=[load], service_rates=[1], routing=[[0]], psi=lambda m: m[0] < room, phi=lambda n: 1
    )
    assert len(network.equilibrium()) == len(network.chain().states) == room + 1
    assert network.mean_number[0] == close(mqsn.Queue(arrival_rate=load, service_rate=1, capacity=room).mean_number)


@pytest.mark.parametrize("birth", [1e10, 1e12])
def test_weights_that_still_grow_but_ever_slower_are_undecided_and_not_unstable(birth):
    with pytest.raises(ModelError, match="cannot be decided"):
        _ = BirthDeath(birth=lambda n: birth, death=lambda n: n).is_stable


def test_a_load_just_below_one_is_stable():
    assert BirthDeath(birth=lambda n: 1 - 1e-10, death=lambda n: 1).mean_number == pytest.approx(1e10, rel=1e-5)


def two_queues(psi):
    return KellyWhittleNetwork(
        arrival_rates=[1, 1], service_rates=[Fraction(2), 3], routing=[[0, 0], [0, 0]], psi=psi, phi=lambda n: 1
    )


def test_a_strip_along_the_diagonal_is_not_taken_for_finite():
    strip = two_queues(lambda m: abs(m[0] - m[1]) < 3)
    assert not strip.equilibrium().is_finite
    assert strip.mean_number == pytest.approx([0.7835, 0.4829], abs=5e-5)


def test_a_large_finite_network_is_listed_only_on_demand():
    triangle = two_queues(lambda m: sum(m) < 150).replace(service_rates=[2.0, 3])
    assert [*triangle.mean_number, *triangle.throughput] == close([1, 0.5, 1, 1])
    assert len(triangle.equilibrium()) == math.comb(152, 2)


def test_a_speed_that_cancels_the_total_rate_leaves_a_single_server():
    queue = OrderIndependentQueue(
        arrival_rates=[0.99], total_rate=lambda line: len(line) ** 0.5, speed=lambda n: n**-0.5
    )
    assert queue.mean_number == close([99])
