import itertools
from fractions import Fraction

import numpy as np
import pytest

from examples import clinic, tandem
from mqsn import ModelError, OpenNetwork, TooLargeError, UnstableError
from reference_cases import cases, close, near


@cases("feedback_streams")
def test_reference_feedback_streams(given, expected):
    network = OpenNetwork(
        arrival_rates=[given["arrival_rate"]], service_rates=[given["mu"]], routing=[[given["feedback"]]]
    )
    assert [network.equilibrium()[0,], *network.mean_number] == near([expected["p_empty"], expected["mean_number"]])
    for name, link in {"total_input": (None, 1), "fed_back": (1, 1), "exits": (1, 0)}.items():
        stream = network.stream(*link)
        ours = [stream.rate, stream.mean, stream.variance, stream.scv, stream.correlation(1)]
        assert ours == near([expected[name][key] for key in ("rate", "mean", "variance", "scv", "lag1_correlation")])


def test_with_feedback_only_the_exits_are_poisson():
    network = OpenNetwork(arrival_rates=[1], service_rates=[4], routing=[[0.5]])
    assert network.traffic_rates == close([2])
    scvs = [network.stream(*link).scv for link in [(1, None), (None, 1), (1, 1), (1, 0)]]
    assert scvs == near([2, 2, 2.28, 1], within=0.005)


def test_solving_only_the_loop_agrees_with_the_whole_chain():
    network = OpenNetwork(
        arrival_rates=[1, 0.3, 0.2],
        service_rates=[9, 12, 4],
        routing=[[0.2, 0.5, 0.1], [0, 0, 0.7], [0, 0.4, 0]],
        servers=[1, 1, 3],
    )
    chain = network.chain(limit=17)
    for ends in itertools.product([None, 0, 1, 2, 3], repeat=2):
        whole = chain.stream(lambda link, ends=ends: ends[0] in (None, link[0]) and ends[1] in (None, link[1]))
        stream = network.stream(*ends)
        assert stream.rate == near(whole.rate)
        if whole.rate:
            assert [stream.scv, stream.correlation(2)] == near([whole.scv, whole.correlation(2)])


def test_a_link_carries_its_share_of_the_traffic():
    assert clinic().stream(2, 1).rate == close(1)
    assert (tandem().stream(1, 2).rate, tandem().stream(1, 2).scv) == (Fraction(1), 1)


def test_a_loop_too_large_to_solve_offers_an_approximation():
    network = OpenNetwork(arrival_rates=[1] * 5, service_rates=[3] * 5, routing=np.full((5, 5), 0.1))
    with pytest.raises(TooLargeError, match="limit="):
        _ = network.stream(1, 2).scv
    assert "cut at 4 customers. That cuts off a probability of up to 0.86" in repr(network.stream(1, 2, limit=4))
    assert network.stream(1, 0).scv == 1


def test_bad_streams_are_refused():
    with pytest.raises(ModelError, match="target is 3"):
        clinic().stream(1, 3)
    with pytest.raises(UnstableError):
        clinic(arrival_rates=[20, 0]).stream(1, 0)
