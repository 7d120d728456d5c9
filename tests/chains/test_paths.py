import pytest

from examples import ring
from mqsn import MarkovChain, ModelError, TooLargeError
from reference_cases import near

CHAIN = MarkovChain.from_rates({("a", "b"): 1, ("b", "a"): 2, ("b", "c"): 3, ("c", "a"): 4})


def test_time_fractions_and_jump_counts_approach_probabilities_and_flows():
    path, pi = CHAIN.simulate(50_000, seed=1), CHAIN.equilibrium()
    assert path.time_fractions().distance(pi) < 0.005
    assert path.time_average(lambda state: state == "a") == near(pi["a"], within=0.005)
    assert len(path.transition_counts()) == 4
    for (x, y), count in path.transition_counts().items():
        assert count / path.duration == near(pi[x] * CHAIN.rate(x, y), within=0.01)


def test_a_seed_fixes_the_path():
    first, again, other = (CHAIN.simulate(9, seed=seed).times.tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_the_start_is_a_state_or_a_distribution():
    assert CHAIN.simulate(1, start="c", seed=0).state_at(0) == "c"
    assert {CHAIN.simulate(1, start={"b": 1, "c": 1}, seed=seed).states[0] for seed in range(20)} == {"b", "c"}


def test_an_absorbing_state_keeps_the_path():
    path = MarkovChain.from_rates({("alive", "dead"): 1}).simulate(1e9, seed=1)
    assert path.states == ("alive", "dead")
    assert path.state_at(path.times[1]) == path.state_at(1e9) == "dead"


def test_an_endless_run_is_stopped():
    with pytest.raises(TooLargeError, match="shorter duration"):
        ring(forwards=1e300).simulate(1, seed=1)


@pytest.mark.parametrize("arguments", [{"duration": 0}, {"duration": float("inf")}, {"start": "z"}, {"seed": -1}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ModelError):
        CHAIN.simulate(**{"duration": 1} | arguments)


def test_a_reversed_path_is_the_same_film_backwards():
    path = CHAIN.simulate(20, seed=1)
    back = path.reversed()
    assert all(back.state_at(time) == path.state_at(20 - time) for time in range(21))
    assert back.transition_counts() == {(y, x): count for (x, y), count in path.transition_counts().items()}
