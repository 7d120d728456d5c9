import math
from fractions import Fraction

import pytest
from hypothesis import given

import mqsn
from examples import clinic, disciplines, ring, split_state
from mqsn import BirthDeath, ModelError, MulticlassQueue, OrderIndependentQueue, Queue, check_quasi_reversibility
from reference_cases import close, near

QUEUE = Queue(arrival_rate=1, service_rate=2)
FIFO = MulticlassQueue(arrival_rates=[1, 2], service_rates=[5, 5], discipline="FIFO")
MSCCC = OrderIndependentQueue.msccc(arrival_rates=[0.4, 0.7], service_rate=1, servers=2, class_limits=[1, 2])


@pytest.mark.parametrize(
    ("model", "is_quasi_reversible", "is_reversible"),
    [
        (QUEUE, True, True),
        (QUEUE.replace(servers=3), True, True),
        (QUEUE.replace(servers=math.inf), True, True),
        (FIFO.replace(service_rates=[2, 7], discipline="PS"), True, True),
        (FIFO.replace(service_rates=[2, 7], discipline="LIFO-PR"), True, True),
        (FIFO, True, False),
        (MSCCC, True, False),
        (clinic(), True, False),
        (QUEUE.replace(capacity=5), False, True),
        (BirthDeath(birth=lambda n: 1 / (n + 1), death=lambda n: 1), False, True),
        (FIFO.replace(service_rates=[2, 7]), False, False),
    ],
)
def test_neither_property_implies_the_other(model, is_quasi_reversible, is_reversible):
    chain = model.chain(limit=5)
    assert (bool(check_quasi_reversibility(chain)), bool(mqsn.check_detailed_balance(chain))) == (
        is_quasi_reversible,
        is_reversible,
    )


@given(disciplines(symmetric=True))
def test_every_symmetric_queue_is_quasi_reversible(discipline):
    verdict = check_quasi_reversibility(
        FIFO.replace(arrival_rates=[1, 2], service_rates=[Fraction(2), 7], discipline=discipline).chain(limit=3)
    )
    assert (bool(verdict), verdict.residual) == (True, 0)
    assert "cut" in verdict.note


def test_a_finite_room_fails_although_each_state_balances_its_arrivals_against_departures():
    chain = QUEUE.replace(capacity=2).chain()
    assert mqsn.check_partial_balance(chain)
    assert check_quasi_reversibility(chain).failed_conditions == ("arrival rate", "reversed arrival rate")


def test_unequal_fifo_fails_only_backwards():
    assert check_quasi_reversibility(FIFO.replace(service_rates=[2, 7]).chain(limit=4)).failed_conditions == (
        "reversed arrival rate",
    )


def test_a_split_state_needs_a_repair():
    broken, repaired = split_state(Fraction(3, 4)), split_state(Fraction(3, 4), repair=4)
    assert {
        each.state: float(each.left) for each in check_quasi_reversibility(broken).failures if each.state in ("a", "b")
    } == pytest.approx({"a": 3 / 7, "b": 1.8})
    assert check_quasi_reversibility(split_state(Fraction(1, 2)))
    assert check_quasi_reversibility(repaired)
    assert not mqsn.check_detailed_balance(repaired)
    assert split_state(0.75, limit=60).stream("departure").scv == close(1)  # Poisson output is not enough


def test_each_class_leaves_in_its_own_poisson_stream():
    chain = MSCCC.replace(arrival_rates=[0.01, 0.02]).chain(limit=7)
    for events, rate in [
        (("departure", 1), 0.01),
        (("departure", 2), 0.02),
        (lambda event: event[0] == "departure", 0.03),
    ]:
        stream = chain.stream(events)
        assert [stream.rate / rate, stream.scv, stream.correlation(1)] == near([1, 1, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ring(),), "No move"),
        ((QUEUE.chain(limit=1),), "Raise the limit"),
        ((QUEUE.chain(limit=4), lambda n: 1), "global balance"),
        ((QUEUE,), "chain"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        check_quasi_reversibility(*arguments)
