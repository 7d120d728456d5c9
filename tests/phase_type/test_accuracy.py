"""Phase-type queues against closed forms, from nearly idle to nearly saturated, and with many servers."""

import mpmath
import numpy as np
import pytest

import mqsn
from mqsn import PhaseType, PhaseTypeQueue

LOADS = [1e-6, 0.01, 0.5, 0.995, 1 - 1e-6, 1 - 1e-9]
SERVICES = {
    "erlang": PhaseType.erlang(10, mean=1),
    "bursty": PhaseType.from_mean_and_scv(1, 1e6),
    "stiff coxian": PhaseType.coxian([1e8, 1], [0.5]),
    "fast loop": PhaseType(initial=[1, 0], generator=[[-1e7, 1e7], [1e7, -1e7 - 1]]),
}


def within_rounding(expected, load):
    """One rounding error in the load already changes the answer by 1e-16 / (1 - load)."""
    return pytest.approx(expected, rel=1e-14 / (1 - load), abs=0)


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("name", SERVICES)
def test_the_formula_of_pollaczek_and_khinchine_holds_to_rounding(name, load):
    service = SERVICES[name].with_mean(load)
    queue = PhaseTypeQueue(arrival=PhaseType.exponential(1), service=service)
    wait = service.moment(2) / 2 / (1 - load)
    found = [queue.mean_waiting_time, queue.waiting_time.mean(), queue.waiting_time.sf(0), queue.equilibrium()[0]]
    assert found == within_rounding([wait, wait, load, 1 - load], load)


@pytest.mark.parametrize("load", LOADS)
def test_two_erlang_times_give_the_wait_of_their_roots(load):
    """The wait's transform has a pole at each z with (10 + z)(mu - z) = 10 mu w, for w a tenth root of 1."""
    with mpmath.workdps(100):
        mu = mpmath.mpf(10 / load)
        roots = [(mu - 10 + mpmath.sqrt((mu + 10) ** 2 - 40 * mu * w)) / 2 for w in mpmath.unitroots(10)]
        wait = float(mpmath.re(sum(1 / z for z in roots) - 10 / mu))
    queue = PhaseTypeQueue(arrival=PhaseType.erlang(10, mean=1), service=PhaseType.erlang(10, mean=load))
    assert [queue.mean_waiting_time, queue.waiting_time.mean()] == within_rounding([wait, wait], load)
    assert queue.blocks.mean_number == within_rounding(wait + load, load if load > 0.5 else 1 - 1e-4)


def test_a_load_too_near_one_for_its_rates_is_refused_and_not_answered_wrongly():
    queue = PhaseTypeQueue(arrival=PhaseType.from_mean_and_scv(1, 1e8), service=PhaseType.exponential(1 + 1e-11))
    with pytest.raises(mqsn.ModelError, match="cannot be solved in floats"):
        queue.equilibrium()


def test_four_thousand_exponential_servers_give_erlangs_formula():
    queue = PhaseTypeQueue(arrival=PhaseType.exponential(3900), service=PhaseType.exponential(1), servers=4000)
    usual = mqsn.Queue(arrival_rate=3900, service_rate=1, servers=4000)
    assert queue.mean_waiting_time == pytest.approx(usual.mean_waiting_time, rel=1e-9)
    for n in 3000, 3999, 4000, 4100:
        assert queue.equilibrium()[n] == pytest.approx(usual.equilibrium()[n], rel=1e-9, abs=0)
    with pytest.raises(mqsn.TooLargeError, match=r"servers=4,000.*idle server.*need no blocks"):
        _ = queue.blocks


def test_many_erlang_servers_match_a_deep_cut_of_the_chain():
    queue = PhaseTypeQueue(arrival=PhaseType.exponential(60), service=PhaseType.erlang(2, mean=1), servers=77)
    number = queue.chain(limit=160).equilibrium().marginal(1)
    assert queue.mean_number_waiting == pytest.approx(number.expect(lambda n: max(n - 77, 0)), rel=1e-9)
    assert [queue.equilibrium()[n] for n in (0, 60, 90)] == pytest.approx([number[n] for n in (0, 60, 90)], 1e-9, 0)


def test_too_many_servers_are_named_as_the_cause():
    with pytest.raises(mqsn.TooLargeError, match="Use fewer servers"):
        PhaseTypeQueue(arrival=PhaseType.exponential(1), service=PhaseType.erlang(2, mean=1), servers=900).equilibrium()


def test_a_wait_that_is_rarer_than_any_float_is_zero():
    queue = PhaseTypeQueue(arrival=PhaseType.erlang(60, mean=1), service=PhaseType.exponential(1e9), servers=3)
    assert (queue.mean_waiting_time, queue.waiting_time.mass_at_zero) == (0, 1)
    assert queue.equilibrium()[1] == pytest.approx(1e-9)


@pytest.mark.parametrize("servers", [1, 3])
def test_the_numbering_of_phases_and_unused_phases_change_nothing(servers):
    generator = np.array([[-3, 1, 0, 0], [2, -5, 1, 0], [1, 0, -2, 0], [1, 1, 0, -2.5]])
    initial, order = np.array([0.5, 0, 0.5, 0]), [3, 2, 0, 1]
    answers = []
    for time in (
        PhaseType(initial=initial[:3], generator=generator[:3, :3]),
        PhaseType(initial=initial[order], generator=generator[np.ix_(order, order)]),
    ):
        queue = PhaseTypeQueue(arrival=time, service=time.with_mean(0.5 * servers), servers=servers)
        answers.append([queue.mean_number, queue.equilibrium()[4], queue.waiting_time.sf(1)])
    assert answers[0] == pytest.approx(answers[1], rel=1e-12)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_time_changes_no_number(unit):
    queue = PhaseTypeQueue(arrival=PhaseType.exponential(1 / unit), service=PhaseType.erlang(2, mean=unit / 2))
    assert [queue.mean_number, queue.equilibrium()[1]] == pytest.approx([0.875, 0.28125])
