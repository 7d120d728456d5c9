"""A quasi-birth-death process is judged by what it can reach, however its phases are numbered."""

import numpy as np
import pytest

import mqsn
from mqsn import QuasiBirthDeath
from reference_cases import close

# Level 0 has one state, which leads only to the phase that drifts down.
UNREACHED = {"up": [[1, 0], [0, 3]], "local": [[-3, 0], [0, -5]], "down": [[2, 0], [0, 2]]}
ONLY_FIRST = {"boundary_local": [[-1]], "boundary_up": [[1, 0]], "boundary_down": [[2], [2]]}


def test_a_phase_that_is_never_reached_does_not_decide():
    process = QuasiBirthDeath(**UNREACHED, **ONLY_FIRST)
    assert process.is_stable
    assert [*process.drift, process.mean_number, process.tail(3)] == close([1, 2, 1, 1 / 8])
    assert process.convergence("inversion").rate_matrix[0] == close([0.5, 0])
    assert not process.replace(boundary_up=[[0.5, 0.5]]).is_stable


def test_a_level_that_is_tied_to_the_phase_is_bounded():
    blocks = {"up": [[0, 1], [0, 0]], "local": [[-1, 0], [0, -2]], "down": [[0, 0], [2, 0]]}
    process = QuasiBirthDeath(**blocks)
    assert process.is_stable
    assert [process.mean_number, process.tail(2)] == close([1 / 3, 0])
    assert "bounded" in repr(process)


def test_a_rising_phase_that_only_higher_levels_lead_to_does_not_decide():
    process = QuasiBirthDeath(up=[[0, 0], [0, 3]], local=[[-2, 0], [0, -5]], down=[[0, 2], [0, 2]], **ONLY_FIRST)
    assert process.mean_number == close(1 / 3)


def test_a_trapped_level_is_not_called_unstable():
    process = QuasiBirthDeath(up=[[0]], local=[[0]], down=[[0]], boundary_local=[[-1]], boundary_up=[[1]])
    with pytest.raises(mqsn.ReducibleError, match="phase 1 the level can be trapped"):
        _ = process.is_stable


def test_phase_one_does_not_pick_among_several_long_runs():
    process = QuasiBirthDeath(up=np.eye(2), local=[[-3, 0], [0, -5]], down=[[2, 0], [0, 4]])
    chain = process.chain(limit=3)
    assert len(chain.states) == 8 and chain.cut_states == {(3, 1), (3, 2)}
    for ask in process.equilibrium, chain.equilibrium, lambda: process.simulate(10):
        with pytest.raises(mqsn.ReducibleError):
            ask()


def test_replace_derives_the_default_boundary_anew():
    process = QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]])
    assert process.replace(up=[[2]], local=[[-6]]).mean_number == close(1)


def sparse_blocks(rng):
    """So few rates that most of these processes are reducible in some way."""
    size, lowest = rng.integers(1, 5), rng.integers(1, 4)

    def rates(rows, columns, share):
        return rng.choice([1.0, 4.0, 16.0], (rows, columns)) * (rng.random((rows, columns)) < share)

    up, local, down = rates(size, size, 0.2), rates(size, size, 0.15), rates(size, size, 0.35)
    boundary_local, boundary_up = rates(lowest, lowest, 0.3), rates(lowest, size, 0.4)
    local -= np.diag((up + local + down).sum(axis=1))
    boundary_local -= np.diag(boundary_local.sum(axis=1) + boundary_up.sum(axis=1))
    boundary_down = np.eye(lowest)[rng.integers(lowest, size=size)] * down.sum(axis=1, keepdims=True)
    return up, local, down, boundary_local, boundary_up, boundary_down


def process_of(blocks):
    names = "up", "local", "down", "boundary_local", "boundary_up", "boundary_down"
    return QuasiBirthDeath(**dict(zip(names, blocks, strict=True)))


def renumbered(blocks, rng):
    upper, lowest = rng.permutation(len(blocks[0])), rng.permutation(len(blocks[3]))
    orders = [(upper, upper)] * 3 + [(lowest, lowest), (lowest, upper), (upper, lowest)]
    return [block[np.ix_(*order)] for block, order in zip(blocks, orders, strict=True)]


def outcome(ask):
    try:
        return ask()
    except mqsn.ModelError as error:
        return type(error)


@pytest.mark.parametrize("seed", [*range(80), 224])
def test_sparse_processes_agree_with_their_chains_under_any_numbering(seed):
    rng = np.random.default_rng(seed)
    blocks = sparse_blocks(rng)
    process, twin = process_of(blocks), process_of(renumbered(blocks, rng))
    mean = outcome(lambda: process.mean_number)
    assert outcome(lambda: twin.mean_number) == pytest.approx(mean)
    assert twin.drift == pytest.approx(process.drift)
    cut_mean = outcome(lambda: process.chain(limit=60).equilibrium().mean()[0])
    assert outcome(lambda: twin.chain(limit=60).equilibrium().mean()[0]) == pytest.approx(cut_mean)
    if mean is mqsn.UnstableError:
        assert process.chain(limit=60).cut_states
    elif mean is not mqsn.ReducibleError and process.tail(55) < 1e-14:
        # Not the cut chain's equilibrium: a phase that can only rise would be stuck at the cut.
        assert mean == pytest.approx(process.chain(limit=60).transient(1e4).mean()[0])
