import math

import numpy as np
import pytest
from scipy import stats

import mqsn
from mqsn import ClosedNetwork, MulticlassQueue, OpenNetwork, Queue

QUEUE = Queue(arrival_rate=1, service_rate=2)
SIDE_DOOR = OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 0.5], routing=[[0, 0.002], [0, 0]])
REPAIRS = ClosedNetwork(population=3, service_rates=[1, 0.2], routing=[[0.998, 0.002], [1, 0]])
RARE_CLASS = MulticlassQueue(arrival_rates=[0.5, 0.003], service_rates=1, discipline="PS")
SELDOM_SEEN = {
    "loss at load 0.5": (QUEUE.replace(capacity=10), "loss_probability", 0),
    "loss in long bursts": (QUEUE.replace(arrival_rate=1.6, capacity=25), "loss_probability", 0),
    "loss of calls": (QUEUE.replace(servers=4, capacity=4), "loss_probability", 0),
    "loss by a rule": (mqsn.BirthDeath(birth=lambda n: 1, death=lambda n: 2, capacity=10), "loss_probability", 0),
    "wait at a light load": (QUEUE.replace(arrival_rate=0.03), "mean_waiting_time", 0),
    "line at many servers": (QUEUE.replace(servers=4), "mean_number_waiting", 0),
    "idleness in overload": (QUEUE.replace(service_rate=0.4, capacity=8), "utilization", 0),
    **{
        f"{measure} of a rare visit": (SIDE_DOOR, measure, 1)
        for measure in ("throughput", "mean_number", "utilization", "mean_sojourn_time", "mean_waiting_time")
    },
    "a rare class": (RARE_CLASS, "mean_number", 1),
    "a rare absence": (REPAIRS, "mean_number", 0),
    "a rare absence from the line": (REPAIRS, "mean_number_waiting", 0),
}


@pytest.mark.parametrize(("model", "measure", "entry"), SELDOM_SEEN.values(), ids=list(SELDOM_SEEN))
def test_what_is_seldom_seen_is_covered(model, measure, entry):
    truth, hits = np.ravel(getattr(model, measure))[entry], 0
    for seed in range(100):
        estimate = getattr(model.simulate(1000, seed=seed), measure)
        low, high = np.ravel(estimate.low)[entry], np.ravel(estimate.high)[entry]
        assert low < high
        hits += low <= truth <= high
    assert hits >= 93


def test_the_bound_on_an_unseen_loss_falls_with_the_length_of_the_run():
    short, long = (QUEUE.replace(capacity=40).simulate(time, seed=1).loss_probability for time in (1000, 100_000))
    assert short.value == long.value == 0
    assert 0 < 50 * long.high < short.high < 0.01


def test_the_bound_on_an_unseen_throughput_is_that_of_a_poisson_count():
    throughput = SIDE_DOOR.replace(routing=[[0, 1e-9], [0, 0]]).simulate(1000, seed=1, warm_up=0).throughput
    assert stats.poisson.pmf(0, 1000 * throughput.high[1]) == pytest.approx(0.025)


def test_a_single_visit_does_not_give_a_certain_time():
    runs = [Queue(arrival_rate=0.001, service_rate=1).simulate(1000, seed=seed) for seed in range(200)]
    times = [run.mean_sojourn_time for run in runs if run.services == 1]
    assert len(times) > 50
    assert np.mean([time.low < 1 < time.high for time in times]) >= 0.93


def test_what_cannot_happen_is_exactly_zero():
    no_line = QUEUE.replace(servers=math.inf).simulate(100, seed=1)
    assert no_line.loss_probability.high == no_line.mean_waiting_time.high == no_line.utilization.high == 0
    no_second_class = RARE_CLASS.replace(arrival_rates=[0.5, 0]).simulate(100, seed=1)
    assert no_second_class.throughput.high[1] == no_second_class.mean_number.high[1] == 0


@pytest.mark.parametrize(
    ("arrival_rate", "duration", "is_too_short"),
    [(1, 10, True), (1.9, 1000, True), (3, 5000, True), (1, 5000, False), (1.6, 30_000, False)],
)
def test_a_run_too_short_for_its_batches_says_so(arrival_rate, duration, is_too_short):
    for seed in range(5):
        run = QUEUE.replace(arrival_rate=arrival_rate).simulate(duration, seed=seed)
        for shown in repr(run), run._repr_html_(), repr(run.mean_number), run.throughput.note:
            assert ("too short" in shown) == is_too_short


def test_an_estimate_stands_for_its_value():
    number = QUEUE.simulate(1000, seed=1).mean_number
    assert float(number) == np.asarray(number) == number.value
    assert (f"{number:.2f}", f"{number}") == (f"{number.value:.2f}", repr(number))
    assert (round(number), round(number, 2)) == (1, round(number.value, 2))
    assert np.array([number, number], dtype=float).tolist() == [number.value] * 2


def test_an_estimate_per_queue_stands_for_its_array():
    number = SIDE_DOOR.simulate(1000, seed=1).mean_number
    assert np.asarray(number).tolist() == number.value.tolist()
    assert round(number, 2).tolist() == number.value.round(2).tolist()
    assert f"{number:.1f}" == "[{:.1f} {:.1f}]".format(*number.value)
    with pytest.raises(mqsn.ModelError, match="2 values"):
        float(number)


def test_a_long_run_in_which_everyone_is_lost_is_not_too_short():
    assert not QUEUE.replace(capacity=0).simulate(1000, seed=1).loss_probability.note
