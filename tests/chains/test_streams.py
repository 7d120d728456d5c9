from fractions import Fraction

import numpy as np
import pytest

from examples import ring
from mqsn import MarkovChain, ModelError, Queue
from reference_cases import close, near


def test_every_third_step_of_a_ring_is_an_erlang_renewal_stream():
    chain = MarkovChain.from_rule(lambda k: [((k + 1) % 3, Fraction(6), k)], start=0)
    stream = chain.stream(0)
    assert (stream.rate, stream.scv, stream.correlation(0), stream.correlation(2)) == (2, Fraction(1, 3), 1, 0)
    assert chain.stream(lambda event: True).scv == 1


def test_alternating_gaps_have_alternating_correlations():
    stream = MarkovChain.from_rule(lambda k: [(1 - k, Fraction(1, 1 + 2 * k), "tick")], start=0).stream("tick")
    assert (stream.mean, stream.variance) == (2, 6)
    assert [6 * stream.correlation(lag) for lag in (1, 2, 3)] == [-1, 1, -1]


def test_exact_figures_match_a_simulation():
    chain = Queue(arrival_rate=1, service_rate=2, capacity=2).chain()
    gaps, stream = (np.diff(chain.simulate(200_000, seed=1).event_times("departure")), chain.stream("departure"))
    simulated = [gaps.mean(), gaps.var() / gaps.mean() ** 2, np.corrcoef(gaps[:-1], gaps[1:])[0, 1]]
    assert simulated == near([stream.mean, stream.scv, stream.correlation(1)], within=0.012)


def test_a_very_rare_stream_keeps_its_accuracy():
    exact, rounded = (
        Queue(arrival_rate=one, service_rate=4, capacity=60).chain().stream("loss") for one in (Fraction(1), 1.0)
    )
    assert rounded.rate < 1e-36
    assert rounded.scv == close(exact.scv)


def test_events_that_die_out_have_rate_zero_and_no_gaps():
    stream = MarkovChain.from_rule(lambda k: [(1, 1, "start")] * (k == 0), start=0).stream("start")
    assert stream.rate == 0
    with pytest.raises(ModelError, match="no events"):
        stream.correlation(1)


def test_unknown_events_are_named():
    with pytest.raises(ModelError, match="marks no events"):
        ring().stream("departure")
    with pytest.raises(ModelError, match=r"'exit'.*'arrival', 'departure'"):
        Queue(arrival_rate=1, service_rate=2).chain(limit=3).stream("exit")
