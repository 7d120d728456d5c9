import functools
import math
import pickle
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

import mqsn
from examples import MODELS_BY_EXAMPLE
from mqsn import ClosedNetwork, MulticlassQueue, OpenNetwork, PhaseType, Queue
from mqsn.simulation import engine
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.results import Simulation
from mqsn.simulation.servers import Service

MEASURES = "mean_number mean_number_waiting mean_sojourn_time mean_waiting_time throughput utilization loss_probability"
FEEDBACK = OpenNetwork(arrival_rates=[1, 0], service_rates=[3, 1], routing=[[0.1, 0.6], [0.3, 0]], servers=[1, 2])
LOOP = ClosedNetwork(population=4, service_rates=[1, 2, 1], routing=[[0, 0.5, 0.5], [0.2, 0.1, 0.7], [1, 0, 0]])
TWO = MulticlassQueue(arrival_rates=[0.6, 0.3], service_rates=[3, 0.8], discipline="PS")
LOCKS = mqsn.OrderIndependentQueue.msccc(arrival_rates=[0.5, 0.6], service_rate=1, servers=2, class_limits=[1, 2])
ODD = mqsn.Discipline(kappa=lambda n: n + 1, gamma=lambda k, n: k == 1, delta=lambda k, n: Fraction(1, n))
BURSTY = PhaseType.from_mean_and_scv(1, 3)
MOODY = mqsn.MarkovChain.from_rule(  # (number, mood): the mood changes by itself, and sets the speed
    lambda x: [
        ((x[0] + 1, x[1]), 1, "arrival"),
        ((x[0] - 1, x[1]), x[0] and 1 + 4 * x[1], "departure"),
        ((x[0], 1 - x[1]), 0.5),
    ],
    (0, 0),
    keep=lambda x: x[0] <= 4,
)


def shared(n):
    return math.factorial(sum(n)) // math.prod(map(math.factorial, n))


MODELS = {
    "queue": Queue(arrival_rate=3, service_rate=1, servers=2, capacity=4),
    "infinite servers": Queue(arrival_rate=Fraction(3), service_rate=1, servers=math.inf),
    "feedback": FEEDBACK,
    "population limit": FEEDBACK.replace(population_limit=2),
    **{
        p: FEEDBACK.replace(capacities=[2, 3], blocking=p) for p in ("stop", "recirculate", "jump-over", "lose", "hold")
    },
    "acceptance": FEEDBACK.replace(blocking="jump-over", acceptance=[[1, 0.5, 0.2], None]),
    "closed": LOOP,
    "closed, held": LOOP.replace(capacities=[3, 2, 2], blocking="hold"),
    "closed, varying speed": LOOP.replace(
        servers=[math.sqrt, 1, math.inf], capacities=[None, 2, None], blocking="stop"
    ),
    **{name: TWO.replace(discipline=name) for name in ("PS", "LIFO-PR", "INF")},
    "PS on two servers": TWO.replace(discipline=mqsn.Discipline.named("PS", servers=2)),
    "unequal FIFO": TWO.replace(discipline="FIFO", capacity=4),
    "own discipline": TWO.replace(discipline=ODD, capacity=4),
    "MSCCC": LOCKS,
    "phase-type": mqsn.PhaseTypeQueue(arrival=PhaseType.erlang(3, mean=1), service=BURSTY, servers=2),
    **{
        f"phase-type {name}": mqsn.MulticlassPhaseTypeQueue(
            arrival_rates=[0.6], services=BURSTY, discipline=name, capacity=4
        )
        for name in ("FIFO", "PS")
    },
    "routes": mqsn.RoutedNetwork(
        routes=[[1, 2, 1], [2, 2, 1]],
        arrival_rates=[0.5, 0.4],
        service_rates=[[4, 2], [4, 5]],
        disciplines=["FIFO", "PS"],
    ),
    "BCMP": mqsn.BCMPNetwork(
        populations=[2, 1], visits=[[1, 2], [1, 1]], service_rates=[[1, 3], [2, 1]], disciplines=["INF", "LIFO-PR"]
    ),
    "joined": mqsn.QuasiReversibleNetwork(queues=[LOCKS, TWO], routes=[[1, 2], [2, 1]], arrival_rates=[0.5, 0.3]),
    "phase-type parts": mqsn.QuasiReversibleNetwork(
        queues=[
            mqsn.PhaseTypeQueue(arrival=BURSTY, service=PhaseType.erlang(2, mean=1), servers=2),
            mqsn.MulticlassPhaseTypeQueue(
                arrival_rates=[1, 1], services=[BURSTY, BURSTY.with_mean(0.3)], discipline="PS"
            ),
        ],
        routes=[[1, 2], [2, 1, 2]],
        populations=[2, 1],
    ),
    "chain part": mqsn.QuasiReversibleNetwork(
        queues=[MOODY, Queue(arrival_rate=1, service_rate=2)], routes=[[1, 2], [2, 1, 1]], populations=[2, 1]
    ),
    "birth-death": mqsn.BirthDeath(birth=lambda n: 4 / (n + 1), death=lambda n: 1 + n % 2, capacity=4),
    "Kelly-Whittle": mqsn.KellyWhittleNetwork(
        arrival_rates=[1, 0.2], service_rates=[5, 4], routing=[[0.1, 0.5], [0.2, 0]], psi=shared, phi=shared
    ),
    "Kelly-Whittle, closed with types": mqsn.KellyWhittleNetwork(
        population=3,
        service_rates=[[1, 2], [3, 1]],
        routing={((1, 1), (1, 2)): 1, ((1, 2), (2, 1)): 1, ((2, 1), (2, 2)): 1, ((2, 2), (1, 1)): 1},
        psi=shared,
        phi=shared,
    ),
    "loss network": mqsn.LossNetwork(arrival_rates=[1, 1], service_rates=[1, 2], usage=[[1], [2]], capacities=[3]),
}


def exact_measures(model):
    for name in [*MEASURES.split(), "mean_time_in_network"]:
        try:
            yield name, np.array(getattr(model, name), dtype=float)
        except (AttributeError, mqsn.ModelError):
            continue


@pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))
def test_a_run_agrees_with_the_exact_measures(model):
    run, exact = model.simulate(50_000, seed=1, confidence=0.9999), dict(exact_measures(model))
    assert len(exact) >= 3
    for name, truth in exact.items():
        estimate = getattr(run, name)
        assert np.shape(estimate.value) == truth.shape
        assert np.all((estimate.low - 1e-9 <= truth) & (truth <= estimate.high + 1e-9)), name
    assert np.all(run.mean_number.high < 1.25 * exact["mean_number"])
    assert "±" in repr(run)


@functools.cache
def many_runs(name):
    return [MODELS[name].simulate(3000, seed=seed) for seed in range(150)]


def with_confidence(run, name, confidence):
    """The same events, which are most of the work, read with other intervals."""
    return type(run)(MODELS[name]._simulation_plan(), run._record, run.warm_up, run.duration, confidence)


def test_the_confidence_changes_the_intervals_and_not_the_run():
    narrow = MODELS["feedback"].simulate(3000, seed=0, confidence=0.8)
    assert (
        repr(narrow)
        == repr(with_confidence(many_runs("feedback")[0], "feedback", 0.8))
        != repr(many_runs("feedback")[0])
    )


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize("name", ["feedback", "hold", "birth-death"])
def test_intervals_cover_at_about_their_stated_rate(name, confidence):
    runs = [with_confidence(run, name, confidence) for run in many_runs(name)]
    least, most = stats.binom.interval(0.999, len(runs), confidence)
    for measure, truth in exact_measures(MODELS[name]):
        if first := truth.flat[0]:
            estimates = [getattr(run, measure) for run in runs]
            hits = sum(np.ravel(own.low)[0] <= first <= np.ravel(own.high)[0] for own in estimates)
            assert least <= hits <= most, measure


def test_the_times_of_single_customers():
    tandem = OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
    run = tandem.simulate(50_000, seed=1, warm_up=100)
    assert run.departure_times(2).min() >= 100
    assert stats.kstest(np.diff(run.departure_times(2)), "expon").pvalue > 0.001
    assert stats.kstest(run.sojourn_times(2)[::50], "expon", (0, 0.5)).pvalue > 0.001
    assert stats.kstest(run.times_in_network[::50], tandem.time_in_network.cdf).pvalue > 0.001


@pytest.mark.parametrize("discipline", ["FIFO", "PS", "LIFO-PR"])
def test_an_unstable_queue_grows_at_its_excess_rate(discipline):
    run = MulticlassQueue(arrival_rates=[2], service_rates=1, discipline=discipline).simulate(20_000, seed=1, warm_up=0)
    assert run.throughput.value[0] < 1.03 and run.mean_number.value[0] == pytest.approx(10_000, rel=0.05)


def test_every_model_simulates():
    for make, arguments in MODELS_BY_EXAMPLE.items():
        if make is not PhaseType:
            model = make(**arguments)
            number = model.simulate(20_000, seed=1, confidence=0.9999).mean_number
            assert np.all((number.low <= model.mean_number) & (model.mean_number <= number.high)), make


def test_a_birth_death_process_that_is_unstable():
    run = mqsn.BirthDeath(birth=lambda n: 3, death=lambda n: 1).simulate(10_000, seed=1, warm_up=0)
    assert run.mean_number.value == pytest.approx(10_000, rel=0.05)


def test_an_open_line_of_phase_type_queues_without_a_product_form():
    """The first queue is M/E/1, and the second sees calmer arrivals than Poisson ones."""
    first = mqsn.PhaseTypeQueue(arrival=PhaseType.exponential(0.7), service=PhaseType.erlang(8, mean=1))
    line = mqsn.QuasiReversibleNetwork(queues=[first, first], routes=[[1, 2]], arrival_rates=[0.7])
    number = line.simulate(100_000, seed=1).mean_number
    assert not line.has_product_form
    assert number.high[0, 1] < number.low[0, 0] < first.mean_number < number.high[0, 0]


def test_event_times_follow_the_links():
    run = FEEDBACK.simulate(50_000, seed=1, warm_up=0)
    for link in (0, 1), (1, 1), (1, 2), (2, 0), (None, 1), (2, None):
        assert len(run.event_times(*link)) / 50_000 == pytest.approx(FEEDBACK.stream(*link).rate, rel=0.04)
    assert not len(run.event_times(0, 2))
    assert len(run.departure_times(2)) == len(run.sojourn_times(2))


def test_shortest_first_has_the_wait_of_the_priority_formula():
    """A job of size x waits W0 / (1 - load of the shorter ones)^2."""
    load, sizes = 0.7, np.linspace(0, 30, 30_001)
    shorter = load * (1 - np.exp(-sizes) * (1 + sizes))
    truth = integrate.trapezoid(np.exp(-sizes) * load / (1 - shorter) ** 2, sizes)
    run = Queue(arrival_rate=load, service_rate=1).simulate(100_000, seed=1, priority=lambda arrival, size: size)
    assert run.mean_waiting_time.low < truth < run.mean_waiting_time.high < 1.1 * truth


@pytest.mark.parametrize("protocol", ["stop", "hold"])
def test_oldest_first_is_fifo_also_when_services_fail(protocol):
    model = FEEDBACK.replace(capacities=[3, 1], blocking=protocol)
    run = model.simulate(30_000, seed=1, priority=lambda arrival, size: arrival, confidence=0.9999)
    for name in "utilization", "mean_waiting_time":
        truth, estimate = getattr(model, name)[0], getattr(run, name)
        assert estimate.low[0] < truth < estimate.high[0] < 1.15 * truth


def test_a_blind_priority_keeps_the_means_and_spreads_the_times():
    oldest, newest = (FEEDBACK.simulate(50_000, seed=1, priority=lambda t, size, s=s: s * t) for s in (1, -1))
    for run in oldest, newest:
        assert run.mean_waiting_time.value == pytest.approx(FEEDBACK.mean_waiting_time, rel=0.08)
    assert newest.sojourn_times(1).std() > 1.2 * oldest.sojourn_times(1).std()


def test_a_network_far_too_large_for_a_chain():
    ring = ClosedNetwork(
        population=600, service_rates=[1] * 300, routing=np.roll(np.eye(300), 1, axis=1), servers=math.inf
    )
    assert ring.simulate(100, seed=1).throughput.value.sum() == pytest.approx(600, rel=0.02)


def test_a_seed_repeats_the_run():
    first, again, other = (FEEDBACK.simulate(100, seed=seed).departure_times().tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_where_nobody_comes_nothing_is_claimed():
    run = Queue(arrival_rate=0, service_rate=1).simulate(10)
    assert (run.services, run.mean_number.value, run.mean_sojourn_time.high) == (0, 0, math.inf)
    assert "none seen" in repr(run)


def test_a_run_reports_its_progress_and_prints_nothing(capsys, monkeypatch):
    shares = []
    monkeypatch.setattr(engine, "progress", lambda task: nullcontext(shares.append))
    FEEDBACK.simulate(20_000, seed=1)
    assert len(shares) > 2 and shares == sorted(shares) and shares[0] < 0.1 and shares[-1] >= 1
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))
def test_a_run_survives_pickling(model):
    run = model.simulate(200, seed=1)
    copy = pickle.loads(pickle.dumps(run))
    assert repr(copy) == repr(run)
    assert copy.event_times(None, None).tolist() == run.event_times(None, None).tolist()
    assert repr(pickle.loads(pickle.dumps(run.loss_probability))) == repr(copy.loss_probability)


@pytest.mark.parametrize(
    ("name", "services", "number"),
    [
        ("feedback", 2359, 2.4701612),
        ("hold", 1929, 1.3238074),
        ("closed", 2049, 3.1501204),
        ("PS", 867, 0.4626335),
        ("own discipline", 882, 0.1330683),
        ("birth-death", 1334, 2.9849951),
    ],
)
def test_a_seed_gives_the_numbers_on_record(name, services, number):
    run = MODELS[name].simulate(1000, seed=1)
    assert (run.services, np.sum(run.mean_number.value * run.throughput.value)) == (services, pytest.approx(number))


def test_the_utilization_under_a_discipline_of_ones_own_is_the_work_over_its_highest_speed():
    def speeds(classes):
        return [3] * min(len(classes), 2) + [0] * (len(classes) - 2)

    plan = Plan([Stop(0, 0, work=1)], in_and_out([3]), [Service(2, order="own", speeds=speeds)], ())
    run = Simulation(plan, engine.run(plan, 5000, np.random.default_rng(1)), 500, 5000, 0.999)
    assert run.utilization.low < 3 / 6 < run.utilization.high < 0.53


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: FEEDBACK.simulate(0), "duration"),
        (lambda: FEEDBACK.simulate(math.inf), "duration"),
        (lambda: FEEDBACK.simulate(1e12), "Lower duration"),
        (lambda: FEEDBACK.simulate(10, warm_up=10), "warm_up"),
        (lambda: FEEDBACK.simulate(10, confidence=95), "confidence"),
        (lambda: FEEDBACK.simulate(10).sojourn_times(3), "queue"),
        (lambda: FEEDBACK.simulate(10).event_times(1, 3), "target"),
        (lambda: FEEDBACK.simulate(10, priority="shortest"), "priority must be a function"),
        (lambda: FEEDBACK.simulate(10, priority=lambda t, size: math.nan), "priority is NaN"),
        (lambda: FEEDBACK.simulate(10, priority=lambda size: size), "priority must take"),
        (lambda: mqsn.BirthDeath(birth=lambda n: 2**n, death=lambda n: 1).simulate(99, seed=1), "explode"),
        (lambda: TWO.simulate(10, priority=min), "FIFO"),
        (lambda: MODELS["birth-death"].simulate(10).mean_waiting_time, "who is in service"),
        (lambda: mqsn.BirthDeath(birth=lambda n: (n + 1) ** 2, death=lambda n: 0).simulate(99, seed=1), "duration"),
        (lambda: LOOP.replace(population=10**9).simulate(1), "customers"),
        (lambda: LOCKS.replace(arrival_rates=[9, 9]).simulate(1000, seed=1), "stable"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(mqsn.ModelError, match=message):
        attempt()
