import math
from fractions import Fraction

import numpy as np
import pytest

from mqsn import MarkovChain, ModelError, Queue
from reference_cases import cases, close, near


@cases("mm1n_departures")
def test_reference_departures(given, expected):
    stream = Queue(arrival_rate=given["arrival_rate"], service_rate=given["mu"], capacity=given["capacity"]).departures
    ours = {"rate": stream.rate, "mean": stream.gap.mean(), "second_moment": stream.gap.moment(2)}
    ours |= {"variance": stream.variance, "scv": stream.scv, "lag1_correlation": stream.correlation(1)}
    assert [ours[name] for name in expected] == near(list(expected.values()))


@pytest.mark.parametrize("arrival_rate", [Fraction(1), Fraction(2), Fraction(5)], ids=["light", "load 1", "overload"])
@pytest.mark.parametrize("capacity", [1, 4])
def test_a_gap_is_a_service_after_an_idle_time_if_the_queue_was_left_empty(arrival_rate, capacity):
    queue, mu = Queue(arrival_rate=arrival_rate, service_rate=2, capacity=capacity), 2
    gap, p = queue.departures.gap, 1 / sum((arrival_rate / mu) ** k for k in range(capacity))
    assert gap.mean() == Fraction(1, mu) + p / arrival_rate == 1 / (arrival_rate * (1 - queue.loss_probability))
    assert gap.var() == Fraction(1, mu**2) + p * (2 - p) / arrival_rate**2
    assert gap.transform(3) == Fraction(mu, mu + 3) * (1 - p + p * arrival_rate / (arrival_rate + 3))
    t, lam, p = np.array([0, 0.1, 1, 20]), float(arrival_rate), float(p)
    both = mu**2 * t * np.exp(-mu * t) if lam == mu else lam * mu * (np.exp(-lam * t) - np.exp(-mu * t)) / (mu - lam)
    assert gap.pdf(t) == close((1 - p) * mu * np.exp(-mu * t) + p * both)


@pytest.mark.parametrize("servers", [1, 3, math.inf])
def test_with_unlimited_room_the_chain_confirms_burke(servers):
    chain = Queue(arrival_rate=1, service_rate=2, servers=servers).chain(limit=70)
    stream = chain.stream("departure")
    assert stream.gap.sf([0.5, 3]) == close(np.exp([-0.5, -3]))
    assert [stream.gap.transform(2), stream.correlation(1), stream.correlation(3)] == near([1 / 3, 0, 0])
    assert [chain.reversed().rate(n, n + 1) for n in range(70)] == close([1] * 70)


def test_a_finite_room_spoils_burke_although_the_queue_is_reversible():
    stream = Queue(arrival_rate=1, service_rate=2, capacity=2).departures
    assert [stream.scv, stream.correlation(1)] == near([0.837, -0.098], within=5e-4)


def test_the_right_departure_rate_does_not_make_a_stream_poisson():
    def rule(phases):  # each customer brings two phases of work
        yield phases + 2, 2, "arrival"
        yield phases - 1, 8 * (phases > 0), "departure" if phases % 2 else "phase"

    stream = MarkovChain.from_rule(rule, 0, keep=lambda phases: phases <= 200).stream("departure")
    assert [stream.rate, stream.scv] == close([2, 0.875])


def test_past_departures_tell_nothing_about_the_queue_or_the_sojourn_of_the_one_who_leaves():
    path = Queue(arrival_rate=1, service_rate=2).chain(limit=50).simulate(100_000, seed=1)
    arrivals, departures = path.event_times("arrival"), path.event_times("departure")
    sojourn, gaps = departures - arrivals[: len(departures)], np.diff(departures)
    looks = np.arange(100, 100_000, 2.0)
    since = looks - departures[np.searchsorted(departures, looks) - 1]
    assert np.corrcoef(since, [path.state_at(time) for time in looks])[0, 1] == near(0, within=0.02)
    assert np.corrcoef(sojourn[1:], gaps)[0, 1] == near(0, within=0.02)
    assert np.corrcoef(sojourn[:-1], gaps)[0, 1] < -0.15  # later departures do tell


def test_a_duration_takes_any_times_and_refuses_nonsense():
    gap = Queue(arrival_rate=1, service_rate=2).departures.gap
    assert gap.cdf([[-1, 0], [1e-12, math.inf]]) == close([[0, 0], [1e-12, 1]])
    assert (gap.sf(-1), gap.pdf(0), gap.moment(0), gap.cdf([]).shape) == (1, 1, 1, (0,))
    assert gap.sf(200) == close(math.exp(-200))
    for bad in math.nan, "soon", None:
        with pytest.raises(ModelError, match="t must be"):
            gap.cdf(bad)
