from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mqsn
from examples import disciplines, phase_types
from mqsn import ModelError, MulticlassPhaseTypeQueue, PhaseType, PhaseTypeQueue, QuasiBirthDeath, Queue
from reference_cases import cases, close, near

ERLANG = PhaseTypeQueue(arrival=PhaseType.exponential(2), service=PhaseType.erlang(2, mean=0.25))
MIXED = ERLANG.replace(arrival=PhaseType.hyperexponential([0.5, 0.5], [1, 4]))


@cases("phphc")
def test_reference_queues(given, expected):
    times = {
        name: PhaseType(initial=given[name]["alpha"], generator=given[name]["T"]) for name in ("arrival", "service")
    }
    queue = PhaseTypeQueue(**times, servers=given["servers"])
    wait = queue.waiting_time
    assert [queue.mean_number, queue.mean_waiting_time, wait.mean()] == close(
        [expected["L"], expected["Wq"], expected["Wq"]]
    )
    assert [queue.equilibrium()[n] for n in range(6)] == close(expected["p_n"])
    assert wait.sf([0, *given["times"]]) == close([expected["p_wait"], *expected["wait_tail"]])


@settings(max_examples=25)
@given(phase_types(), phase_types(), st.integers(1, 3))
def test_the_matrix_geometric_law_matches_a_deep_cut_of_the_chain(arrival, service, servers):
    queue = PhaseTypeQueue(arrival=arrival.with_mean(1.0), service=service.with_mean(0.2 * servers), servers=servers)
    chain = queue.chain(limit=90)
    law = chain.equilibrium().marginal(1)
    assert [queue.equilibrium()[n] for n in range(8)] == near([law[n] for n in range(8)])
    assert [queue.mean_number, queue.utilization, queue.waiting_time.mean()] == near(
        [law.mean(), 0.2, law.expect(lambda n: max(n - servers, 0))]
    )
    assert queue.blocks.tail(3) == near(law.expect(lambda n: n >= servers + 2))


def test_the_kronecker_blocks_are_the_generator_built_state_by_state():
    blocks, chain = MIXED.blocks, MIXED.chain(limit=4)

    def level(n):
        return [(n, clock, (phase,)) for clock in (1, 2) for phase in (1, 2)] if n else [(0, 1, ()), (0, 2, ())]

    named = {
        (2, 3): "up",
        (2, 2): "local",
        (2, 1): "down",
        (0, 0): "boundary_local",
        (0, 1): "boundary_up",
        (1, 0): "boundary_down",
    }
    for (source, target), name in named.items():
        assert getattr(blocks, name) == close([[chain.rate(x, y) for y in level(target)] for x in level(source)])
    a, b = MIXED.arrival.generator, MIXED.service.generator
    assert blocks.local == close(np.kron(a, np.eye(2)) + np.kron(np.eye(2), b))
    assert blocks.local != close(np.kron(np.eye(2), a) + np.kron(b, np.eye(2)))


def test_measures_that_one_phase_would_hide():
    assert [ERLANG.equilibrium()[0], ERLANG.mean_number, ERLANG.mean_waiting_time] == close([0.5, 0.875, 0.1875])
    assert [MIXED.throughput, MIXED.utilization, MIXED.mean_sojourn_time] == near([1.6, 0.4, 0.450], within=5e-4)
    assert MIXED.mean_sojourn_time - MIXED.mean_waiting_time == close(0.25)


@pytest.mark.parametrize("load", [0.01, 0.5, 0.999])
@pytest.mark.parametrize("scv", [0.1, 0.7, 25])
def test_poisson_arrivals_give_the_formula_of_pollaczek_and_khinchine(load, scv):
    queue = PhaseTypeQueue(arrival=PhaseType.exponential(load), service=PhaseType.from_mean_and_scv(1, scv))
    wait = load / (1 - load) * (1 + scv) / 2
    assert [queue.mean_waiting_time, queue.waiting_time.mean(), queue.waiting_time.sf(0)] == close([wait, wait, load])


def test_exponential_times_give_the_usual_queue_also_with_many_servers():
    queue, usual = (
        PhaseTypeQueue(arrival=PhaseType.exponential(90), service=PhaseType.exponential(1), servers=100),
        Queue(arrival_rate=90, service_rate=1, servers=100),
    )
    assert [queue.mean_number, queue.equilibrium()[0], queue.equilibrium().expect(float)] == close(
        [usual.mean_number, usual.equilibrium()[0], usual.mean_number]
    )
    assert queue.waiting_time.sf(0.3) == close(mqsn.erlang_c(100, 90) * np.exp(-3))


def test_three_algorithms_reach_one_rate_matrix_at_very_different_speeds():
    blocks = MIXED.replace(service=MIXED.service.with_mean(0.55)).blocks
    runs = [blocks.convergence(method) for method in ("substitution", "inversion", "logarithmic")]
    for run in runs:
        assert run.has_converged
        assert run.rate_matrix == near(blocks.rate_matrix)
    steps = [len(run.residuals) for run in runs]
    assert steps[0] > steps[1] > 10 * steps[2]
    assert not blocks.convergence("substitution", max_steps=5).has_converged


def test_a_general_process_a_server_that_breaks_down():
    process = QuasiBirthDeath(up=np.eye(2), local=[[-5, 1], [2, -3]], down=[[3, 0], [0, 0]])
    pi = process.chain(limit=120).equilibrium()
    assert process.drift == close([1, 2])
    assert [*process.level_probabilities(0), *process.level_probabilities(7)] == close(
        [pi[n, k] for n in (0, 7) for k in (1, 2)]
    )
    assert [process.mean_number, process.tail(0), process.tail(2)] == close(
        [pi.mean()[0], 1, pi.expect(lambda s: s[0] >= 2)]
    )
    with pytest.raises(mqsn.UnstableError, match="rises at rate 2 and falls at rate 2"):
        QuasiBirthDeath(up=2 * np.eye(2), local=[[-6, 1], [2, -4]], down=[[3, 0], [0, 0]]).equilibrium()


def test_erlang_queues_are_bulk_queues():
    served = ERLANG.bulk_chain(limit=300)
    assert (served.rate(4, 6), served.rate(4, 3)) == (2, 8)
    assert served.equilibrium().map(lambda k: -(-k // 2)).distance(ERLANG.equilibrium()) < 1e-12
    gathered = PhaseTypeQueue(arrival=PhaseType.erlang(3, mean=1), service=PhaseType.exponential(2))
    assert gathered.bulk_chain(limit=300).equilibrium().map(lambda k: k // 3).distance(gathered.equilibrium()) < 1e-12


@settings(max_examples=25)
@given(phase_types(2), phase_types(2), disciplines(symmetric=True) | st.sampled_from(["PS", "LIFO-PR", "INF"]))
def test_symmetric_queues_are_insensitive_and_quasi_reversible(first, second, discipline):
    queue = MulticlassPhaseTypeQueue(arrival_rates=[1, 2], services=[first, second], discipline=discipline, capacity=2)
    plain = mqsn.MulticlassQueue(
        arrival_rates=[1, 2], service_rates=[1 / first.mean(), 1 / second.mean()], discipline=discipline, capacity=2
    )
    pi = queue.chain().equilibrium()
    assert dict(pi) == dict(queue.equilibrium())
    assert pi.map(lambda line: tuple(c for c, _ in line)).distance(plain.equilibrium()) == 0
    assert mqsn.check_quasi_reversibility(queue.replace(capacity=None).chain(limit=2))


def test_fifo_is_sensitive():
    queue = MulticlassPhaseTypeQueue(
        arrival_rates=[2], services=PhaseType.erlang(2, mean=Fraction(1, 4)), discipline="FIFO", capacity=40
    )
    assert not queue.has_product_form
    assert [*queue.mean_number.astype(float), *queue.replace(discipline="PS").mean_number.astype(float)] == near(
        [0.875, 1]
    )
    assert not mqsn.check_quasi_reversibility(queue.chain(limit=4))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ERLANG.replace(arrival=2), "must be a PhaseType"),
        (lambda: ERLANG.replace(service=ERLANG.waiting_time), "no time at all"),
        (lambda: ERLANG.replace(servers=0), "servers is 0"),
        (lambda: ERLANG.replace(arrival=PhaseType.exponential(4)).waiting_time, "unstable: its load is 1"),
        (lambda: ERLANG.replace(service=PhaseType.erlang(10, mean=1), servers=30).mean_number, "phases in one level"),
        (lambda: MIXED.bulk_chain(5), "Erlang"),
        (lambda: ERLANG.blocks.replace(local=ERLANG.blocks.down), "sums to"),
        (lambda: ERLANG.blocks.replace(up=[[1]]), "must be 2 by 2"),
        (lambda: ERLANG.blocks.convergence("newton"), "Choose from"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.parametrize("load", [0.05, 0.5, 0.98, 0.9999])
@pytest.mark.parametrize("arriving", [0.1, 1, 6])
@pytest.mark.parametrize("serving", [0.15, 1, 40])
def test_the_small_matrices_agree_with_the_blocks(load, arriving, serving):
    arrival, service = PhaseType.from_mean_and_scv(1, arriving), PhaseType.from_mean_and_scv(load, serving)
    queue = PhaseTypeQueue(arrival=arrival, service=service)
    blocks = queue.blocks
    once = np.linalg.inv(np.eye(len(blocks.up)) - blocks.rate_matrix)
    waiting = (blocks.level_probabilities(2) @ once @ once).sum()
    assert queue.mean_number == pytest.approx(blocks.mean_number, rel=1e-9)
    assert queue.mean_number_waiting == pytest.approx(waiting, rel=1e-9, abs=0)
    for n in 0, 1, 5, 40:
        assert queue.equilibrium()[n] == pytest.approx(blocks.equilibrium()[n], rel=1e-9, abs=0)


def test_phases_that_fall_apart_get_no_verdict_on_stability():
    split = mqsn.QuasiBirthDeath(up=[[1, 0], [0, 3]], local=[[-3, 0], [0, -5]], down=[[2, 0], [0, 2]])
    with pytest.raises(mqsn.ReducibleError, match="only some drift down"):
        _ = split.is_stable
