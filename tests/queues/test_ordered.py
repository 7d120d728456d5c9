import heapq
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import disciplines, rates
from mqsn import (
    Discipline,
    ModelError,
    MulticlassQueue,
    OrderIndependentQueue,
    Queue,
    UnstableError,
    check_order_independence,
)
from reference_cases import cases, close, near

msccc = OrderIndependentQueue.msccc


def check_reference(queue, expected):
    pi = queue.equilibrium()
    assert [pi[()], *queue.mean_number] == near([expected["p_empty"], *expected["mean_number"]])
    if "n_states" in expected:
        assert len(pi) == len(queue.chain().states) == expected["n_states"]
        assert queue.loss_probability[0] == near(expected["loss_probability"])
        for law in pi, queue.chain().equilibrium():
            assert [law[[c + 1 for c in own["state"]]] for own in expected["probabilities"]] == near(
                [own["p"] for own in expected["probabilities"]]
            )
        assert [queue.class_counts()[own["state"]] for own in expected["count_distribution"]] == near(
            [own["p"] for own in expected["count_distribution"]]
        )


@cases("multiclass_queue")
def test_reference_multiclass_queues(given, expected):
    queue = MulticlassQueue(
        arrival_rates=given["arrival_rates"],
        service_rates=given["mu"],
        discipline=given["discipline"],
        capacity=given["capacity"],
    )
    check_reference(queue, expected)
    assert (queue.has_product_form, bool(mqsn.check_kolmogorov(queue.chain()))) == (
        expected["product_form"],
        expected["reversible"],
    )


@cases("msccc")
def test_reference_msccc(given, expected):
    check_reference(
        msccc(service_rate=given["mu"], **{name: value for name, value in given.items() if name != "mu"}), expected
    )


def check_both_routes(queue):
    pi, classes = queue.chain().equilibrium(), range(1, len(queue.arrival_rates) + 1)
    assert queue.has_product_form
    assert dict(queue.equilibrium()) == dict(pi)
    assert list(queue.mean_number) == [pi.expect(lambda line, c=c: line.count(c)) for c in classes]
    assert list(queue.throughput) == [
        queue.chain().stream(lambda event, c=c: event == ("departure", c)).rate for c in classes
    ]
    for counts, p in queue.class_counts().items():
        assert p == pi.expect(lambda line, counts=counts: tuple(map(line.count, classes)) == counts)
    rounded = queue.replace(arrival_rates=queue.arrival_rates.astype(float))
    assert [rounded.equilibrium()[line] for line in pi] == close(list(pi.values()))
    assert list(rounded.class_counts().values()) == close(list(queue.class_counts().values()))


@given(st.booleans(), st.data(), st.lists(rates, min_size=4, max_size=4))
def test_both_routes_agree_for_random_gamma_and_delta(symmetric, data, numbers):
    discipline = data.draw(disciplines(symmetric))
    check_both_routes(
        MulticlassQueue(
            arrival_rates=numbers[:2],
            service_rates=numbers[2:] if symmetric else numbers[2],
            discipline=discipline,
            capacity=3,
        )
    )


@given(st.lists(rates | st.just(0), min_size=1, max_size=3), rates, st.integers(1, 3), st.data())
def test_both_routes_agree_for_the_scanning_rule(arrival_rates, rate, servers, data):
    limits = [data.draw(st.integers(1, 3)) for _ in arrival_rates]
    check_both_routes(
        msccc(arrival_rates=arrival_rates, service_rate=rate, servers=servers, class_limits=limits, capacity=3)
    )


@given(st.lists(st.tuples(st.sets(st.integers(1, 2), min_size=1), rates), max_size=3), rates)
def test_both_routes_agree_for_servers_that_each_know_some_classes(skills, speed):
    def total_rate(line):
        return 1 + sum(rate for known, rate in skills if known & set(line))

    queue = OrderIndependentQueue(
        arrival_rates=[Fraction(1), 2], total_rate=total_rate, speed=lambda n: speed + n, capacity=3
    )
    check_both_routes(queue)
    assert mqsn.check_quasi_reversibility(queue.replace(capacity=None).chain(limit=3))


@pytest.mark.parametrize(
    ("name", "servers"),
    [("fifo", 1), ("LCFS-PR", 1), ("ps", 1), ("IS", math.inf), (Discipline.named("FIFO", servers=2), 2)],
)
def test_with_one_class_the_disciplines_are_the_usual_queues(name, servers):
    queue, usual = (
        MulticlassQueue(arrival_rates=[1], service_rates=[2], discipline=name),
        Queue(arrival_rate=1, service_rate=2, servers=servers),
    )
    for measure in "mean_number", "mean_sojourn_time", "mean_waiting_time", "mean_number_waiting", "utilization":
        assert getattr(queue, measure) == near([getattr(usual, measure)])
    assert queue.chain(limit=4).generator.toarray() == close(usual.chain(limit=4).generator.toarray())


def test_only_fifo_is_not_symmetric():
    assert [Discipline.named(name).is_symmetric for name in ("FIFO", "LIFO-PR", "PS", "INF")] == [
        False,
        True,
        True,
        True,
    ]


def test_a_newcomer_takes_the_position_itself_and_fifo_has_other_means():
    def front(position, n):
        return position == 1

    queue = MulticlassQueue(
        arrival_rates=[0.3, 0.2],
        service_rates=[2, 0.5],
        discipline=Discipline(kappa=lambda n: 1, gamma=front, delta=front),
        capacity=3,
    )
    assert queue.chain().rate((1,), (2, 1)) == 0.2
    assert queue.mean_number == near([0.223, 0.596], within=5e-4)
    assert queue.replace(discipline="FIFO").mean_number == near([0.349, 0.499], within=5e-4)


def test_positions_that_lead_to_the_same_state_add_their_rates():
    pi = OrderIndependentQueue(arrival_rates=[1], total_rate=len, capacity=2).chain().equilibrium()
    assert list(pi.values()) == close([0.4, 0.4, 0.2])


@pytest.mark.parametrize(
    "discipline", ["PS", Discipline(kappa=lambda n: 1, gamma=lambda k, n: 1 / n, delta=lambda k, n: 1 / n)]
)
def test_a_constant_of_zero_is_no_equilibrium(discipline):
    queue = MulticlassQueue(arrival_rates=[1, 1], service_rates=[1, 2], discipline=discipline)
    assert not queue.is_stable
    with pytest.raises(UnstableError):
        queue.equilibrium()
    assert queue.replace(arrival_rates=[0.5, 0.5]).mean_number == close([2, 1])


def test_processor_sharing_as_an_order_independent_queue_has_the_same_counts_but_other_orders():
    sharing = MulticlassQueue(arrival_rates=[0.5, 0.5], service_rates=[1, 3], discipline="PS")
    tail = OrderIndependentQueue(
        arrival_rates=[0.5, 0.5], total_rate=lambda line: sum(2 * c - 1 for c in line), speed=lambda n: 1 / n
    )
    assert tail.mean_number == close(sharing.mean_number)
    assert tail.class_counts()[2, 3] == close(sharing.class_counts()[2, 3])
    pi = tail.equilibrium()
    assert pi[1, 2] == close(3 * pi[2, 1])
    assert pi[()] * 1 == close(1 * pi[1,] + 3 * pi[2,])  # each class leaves at its own rate
    assert not tail.replace(arrival_rates=[1, 1]).is_stable


@pytest.mark.parametrize(
    ("total_rate", "failed"),
    [
        (len, set()),
        (lambda line: line[0], {"order"}),
        (lambda line: line[-1], {"order", "sign of the rates"}),
        (lambda line: len(line) - 1, {"lone customer"}),
    ],
    ids=["infinite server", "unequal FIFO", "LIFO-PR", "idle"],
)
def test_the_conditions_of_order_independence(total_rate, failed):
    assert set(check_order_independence(total_rate, classes=2, limit=3).failed_conditions) == failed


def test_a_total_rate_that_depends_on_the_order_is_solved_through_the_chain():
    queue = OrderIndependentQueue(arrival_rates=[0.3, 0.2], total_rate=lambda line: [2, 0.5][line[0] - 1], capacity=3)
    assert not queue.has_product_form
    assert queue.mean_number == near([0.349, 0.499], within=5e-4)
    with pytest.raises(ModelError, match="limit="):
        queue.replace(capacity=None).equilibrium()


@pytest.mark.parametrize(("servers", "limits"), [(1, [1, 1, 1]), (2, [1, 2, 1]), (3, [2, 2, 1]), (9, [1, 2, 2])])
def test_msccc_with_unlimited_room_matches_a_large_room(servers, limits):
    queue = msccc(
        arrival_rates=[Fraction(1, 10), Fraction(2, 10), Fraction(1, 10)],
        service_rate=1,
        servers=servers,
        class_limits=limits,
    )
    assert isinstance(queue.mean_number[0], Fraction)
    assert queue.mean_number.astype(float) == close(queue.replace(service_rate=1.0, capacity=36).mean_number)


def test_msccc_needs_both_stability_conditions():
    queue = msccc(arrival_rates=[0.9, 0.9], service_rate=1, servers=2, class_limits=[1, 2])
    assert queue.equilibrium()[()] == near(0.0168, within=5e-5)
    for arrival_rates, culprit in ([1.1, 0.2], "Class 1"), ([0.9, 1.2], "The queue"):
        with pytest.raises(UnstableError, match=culprit):
            queue.replace(arrival_rates=arrival_rates).equilibrium()
        assert queue.replace(arrival_rates=arrival_rates, capacity=150).equilibrium()[()] < 1e-4


def test_a_large_room_needs_no_list_of_states():
    queue = MulticlassQueue(arrival_rates=[4, 1], service_rates=1, discipline="FIFO", capacity=600)
    assert queue.mean_number == close([0.8 * 599.75, 0.2 * 599.75])
    assert queue.equilibrium()[(1,) * 600] == close(0.8**601)
    for call in queue.chain, lambda: list(queue.equilibrium()):
        with pytest.raises(mqsn.TooLargeError):
            call()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Discipline.named("SJF"), "Choose from"),
        (lambda: Discipline.named("LIFO-PR", servers=2), "one server"),
        (
            lambda: Discipline(kappa=lambda n: 1, gamma=lambda k, n: 1, delta=lambda k, n: 1 / n),
            r"gamma\(position, 2\) adds up to 2",
        ),
        (lambda: Discipline(kappa=lambda n: 0, gamma=print, delta=print), r"kappa\(1\) is 0"),
        (
            lambda: MulticlassQueue(arrival_rates=[1, 1], service_rates=[1, 0], discipline="PS"),
            r"service_rates\[1\] is 0",
        ),
        (lambda: MulticlassQueue(arrival_rates=[1], service_rates=2, discipline="PS").equilibrium()[2,], "not a state"),
        (lambda: msccc(arrival_rates=[1], service_rate=2, servers=1, class_limits=[0]), "class_limits"),
        (lambda: OrderIndependentQueue(arrival_rates=[1, 1], total_rate=lambda line: line[-1]).chain(2), "never fall"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("priority", "mean"), [(lambda k, size: k, 4), (lambda k, size: -k, 4), (lambda k, size: size, 2.31)]
)
def test_only_orders_of_service_that_ignore_job_sizes_share_the_queue_length(priority, mean):
    rng, jobs = np.random.default_rng(1), 300_000
    arrivals, sizes = rng.exponential(1 / 0.8, jobs).cumsum().tolist(), rng.exponential(1, jobs).tolist()
    waiting, now, k, total = [], 0, 0, 0
    while k < jobs or waiting:
        while k < jobs and (arrivals[k] <= now or not waiting):
            heapq.heappush(waiting, (priority(k, sizes[k]), k))
            now, k = max(now, arrivals[k]), k + 1
        _, job = heapq.heappop(waiting)
        now += sizes[job]
        total += now - arrivals[job]
    assert total / now == close(mean, rel=0.05)
    assert (total / now == close(Queue(arrival_rate=0.8, service_rate=1).mean_number, rel=0.05)) == (mean == 4)
