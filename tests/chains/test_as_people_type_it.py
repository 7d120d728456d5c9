"""Chains and distributions where they meet numpy, pandas and a textbook."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import mqsn
from mqsn import DiscreteChain, MarkovChain, ModelError
from reference_cases import close

Q = [[-1, 1], [2, -2]]
WEATHER = pd.DataFrame([[0.75, 0.25], [0.5, 0.5]], index=["dry", "wet"], columns=["dry", "wet"])


def test_a_distribution_is_a_vector():
    chain = MarkovChain.from_generator(Q)
    pi = chain.equilibrium()
    assert np.array(pi) == close([2 / 3, 1 / 3])
    for zero in pi @ np.array(Q), pi @ Q, pi @ chain.generator, chain.generator.T @ pi, np.transpose(Q) @ pi:
        assert zero == pytest.approx([0, 0], abs=1e-15)
    assert np.dot(pi, [10, 20]) == [10, 20] @ pi == close(40 / 3)
    assert np.cumsum(pi) == close([2 / 3, 1])
    assert np.array([pi, chain.transient(99)]) == close(np.tile([2 / 3, 1 / 3], (2, 1)))


def test_pandas_sees_the_probabilities_by_state():
    pi = DiscreteChain.from_matrix(WEATHER, states=["dry", "wet"]).equilibrium()
    assert pd.Series(pi).to_dict() == dict(pi)
    assert pd.DataFrame({"pi": pi})["pi"].tolist() == list(pi.values())
    assert pi @ pd.Series({"wet": 30, "dry": 0}) == close(10)
    assert (pi @ WEATHER[::-1]).to_dict() == pytest.approx(dict(pi))


def test_a_start_may_be_a_vector():
    chain = MarkovChain.from_generator(Q, states=["up", "down"])
    expected = np.array([0.25, 0.75]) @ chain.transition_matrix(1)
    for start in [0.25, 0.75], np.array([[0.25, 0.75]]), pd.Series([0.25, 0.75]), pd.Series({"down": 0.75, "up": 0.25}):
        assert np.array(chain.transient(1, start)) == close(expected)
    assert MarkovChain.from_generator(Q).transient(1, [1, 0]) == MarkovChain.from_generator(Q).transient(1, 0)
    assert chain.jump_chain().transient(1, [1, 0])["down"] == 1
    assert chain.simulate(1, [0, 1], seed=1).states[0] == "down"
    with pytest.raises(ModelError, match="percentages"):
        chain.transient(1, [25, 75])


def test_a_list_that_is_a_state_stays_a_state():
    chain = MarkovChain.from_rates({((0, 1), (1, 0)): 1, ((1, 0), (0, 1)): 1})
    assert chain.transient(0, [1, 0])[1, 0] == 1


def test_a_frame_is_matched_with_the_states_by_label():
    assert DiscreteChain.from_matrix(WEATHER, states=["wet", "dry"]).equilibrium()["dry"] == close(2 / 3)
    rates = pd.DataFrame(Q, index=["up", "down"], columns=["up", "down"])
    assert MarkovChain.from_generator(rates, states=["down", "up"]).rate("down", "up") == 2


@pytest.mark.parametrize(
    ("frame", "states"),
    [
        (pd.crosstab(pd.Series(list("abc")), pd.Series(list("bcd")), normalize="index"), None),
        (pd.crosstab(pd.Series([0, 1, 2]), pd.Series([1, 2, 3]), normalize="index"), None),
        (pd.read_csv(io.StringIO(",2,1\n1,0.25,0.75\n2,0.5,0.5"), index_col=0), None),
        (WEATHER.rename(columns={"dry": "Wet ", "wet": "Dry"}), None),
        (WEATHER, ["wet", "stormy"]),
    ],
    ids=["crosstab", "crosstab of numbers", "numbers and text", "other spelling", "other states"],
)
def test_labels_that_contradict_each_other_are_refused(frame, states):
    with pytest.raises(ModelError, match="labels"):
        DiscreteChain.from_matrix(frame, states)


@pytest.mark.parametrize(
    "frame", [WEATHER, WEATHER.add_prefix("to "), WEATHER.reset_index(drop=True), pd.DataFrame(WEATHER.to_numpy())]
)
def test_other_frames_are_read_by_position(frame):
    with warnings.catch_warnings(action="error"):
        assert DiscreteChain.from_matrix(frame).equilibrium()[0] == close(2 / 3)


def test_numbers_as_labels_get_a_warning():
    frame = pd.DataFrame(WEATHER.to_numpy(), index=[1, 2], columns=[1, 2])
    with pytest.warns(UserWarning, match=r"states=\[1, 2\]") as caught:
        assert DiscreteChain.from_matrix(frame).equilibrium()[1] == close(1 / 3)
    assert caught[0].filename == __file__
    assert DiscreteChain.from_matrix(frame, states=[1, 2]).equilibrium()[1] == close(2 / 3)


def test_a_pivoted_routing_with_other_columns_is_refused():
    links = pd.DataFrame({"from": ["desk", "lab"], "to": ["lab", "out"], "p": [0.4, 0.5]})
    routing = links.pivot(index="from", columns="to", values="p").fillna(0)
    with pytest.raises(ModelError, match="labels differ"):
        mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[4, 2], routing=routing)
    square = routing.reindex(columns=routing.index, fill_value=0)
    assert mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[4, 2], routing=square).mean_number == close(
        [1 / 3, 1 / 4]
    )


def closed(routing):
    return mqsn.ClosedNetwork(population=1, service_rates=[1] * len(routing), routing=routing)


@pytest.mark.parametrize(
    ("read", "matrix", "advice"),
    [
        (MarkovChain.from_generator, np.transpose(Q), "transpose"),
        (MarkovChain.from_generator, WEATHER, "DiscreteChain"),
        (MarkovChain.from_generator, [[0, 1], [2, 0]], "diagonal"),
        (DiscreteChain.from_matrix, WEATHER.T, "transpose"),
        (DiscreteChain.from_matrix, Q, "from_generator"),
        (DiscreteChain.from_matrix, [[0.333] * 3] * 3, "divide them by their sum"),
        (DiscreteChain.from_matrix, 100 * WEATHER, "divide them by 100"),
        (lambda matrix: DiscreteChain.from_matrix(matrix, ["on", "end"]), [[0.5, 0.5], [0, 0]], "state end.*diagonal"),
        (DiscreteChain.from_matrix, [[1, 0, 0], [0, 1, 0]], "not square"),
        (DiscreteChain.from_matrix, np.eye(2, 3), "not square"),
        (closed, WEATHER.T, "transposed"),
        (closed, 100 * WEATHER, "divide them by 100"),
        (closed, [[0.333, 0.333, 0.333], [1, 0, 0], [1, 0, 0]], "divide them by their sum"),
    ],
)
def test_a_recognisable_mistake_gets_its_own_remedy(read, matrix, advice):
    with pytest.raises(ModelError, match=advice):
        read(matrix)


@pytest.mark.parametrize("third", [0.33333333, 0.333333, 0.33333334, np.float32(1) / 3])
def test_probabilities_as_they_are_printed_are_accepted(third):
    matrix = np.full((3, 3), third)
    assert DiscreteChain.from_matrix(matrix).matrix.toarray() == close(np.full((3, 3), 1 / 3))
    assert np.array(MarkovChain.from_generator(matrix - np.eye(3, dtype=matrix.dtype)).equilibrium()) == close(
        [1 / 3] * 3
    )
    assert closed(matrix).mean_number == close([1 / 3] * 3)
    classes = mqsn.BCMPNetwork(populations=[1], service_rates=[1] * 3, routing=[matrix], disciplines="PS")
    assert classes.mean_number[0] == close([1 / 3] * 3)


def test_a_start_whose_labels_are_not_the_states_is_refused():
    start = pd.Series({"wet": 1, "dry": 0})
    with pytest.raises(ModelError, match="states="):
        DiscreteChain.from_matrix(WEATHER).transient(1, start)
    with pytest.raises(ModelError, match="states="):
        mqsn.check_global_balance(DiscreteChain.from_matrix(WEATHER), start)
    assert DiscreteChain.from_matrix(WEATHER, WEATHER.index).transient(1, start)["dry"] == 0.5
