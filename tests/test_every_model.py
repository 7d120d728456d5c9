"""What must hold for every model: numbering, copies, pickles, and distributions that are vectors."""

import itertools
import math
import pickle
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import mqsn
from mqsn import PhaseType

MEASURES = "mean_number", "throughput", "mean_sojourn_time", "mean_waiting_time", "loss_probability"
SIZE = 3  # queues; there are two classes


def balance(weights, n):
    return math.prod(weight ** (k * k) for weight, k in zip(weights, n, strict=True))


def pooled_rate(rates, line):
    return sum(rates[c - 1] for c in set(line))


def falling(scale, n):
    return scale / (n + 1)


class Numbers:
    """Random arguments. The same seed gives the same model, with its queues and classes in the given orders."""

    def __init__(self, seed, queues=(0, 1, 2), classes=(0, 1)):
        self.rng, self.queues, self.classes = np.random.default_rng(seed), list(queues), list(classes)

    def per_queue(self, options=None):
        values = self.rng.uniform(1, 3, SIZE) if options is None else self.rng.choice(np.array(options, object), SIZE)
        return values[self.queues].tolist()

    def per_class(self):
        return self.rng.uniform(0.3, 1, 2)[self.classes].tolist()

    def table(self):
        return self.rng.uniform(1, 3, (2, SIZE))[np.ix_(self.classes, self.queues)].tolist()

    def routing(self, staying=1.0):
        return (staying * self.rng.dirichlet([1] * SIZE, SIZE))[np.ix_(self.queues, self.queues)].tolist()

    def routes(self):
        routes = [self.rng.integers(SIZE, size=2) for _ in self.classes]
        return [[self.queues.index(j) + 1 for j in routes[c]] for c in self.classes]

    def populations(self):
        return [(1, 2)[c] for c in self.classes]

    def times(self):
        return [PhaseType.coxian([1 + rate, 3], [0.5]) for rate in self.per_class()]

    def pick(self, *options):
        return options[self.rng.integers(len(options))]


def quasi_birth_death(x):
    up, down, local = np.diag(x.per_queue()) / 4, np.diag(x.per_queue()), np.array(x.routing())
    return {"up": up, "down": down, "local": local - np.diag((up + down + local).sum(axis=1))}


DISCIPLINES = ["FIFO", "LIFO-PR", "PS", "INF"]
# For each model: how it is built, what the axes of its measures run over, and its arguments.
MODELS = {
    "queue": (mqsn.Queue, "", lambda x: {"arrival_rate": x.pick(0, 1.5), "service_rate": 2, "capacity": x.pick(0, 4)}),
    "birth-death": (mqsn.BirthDeath, "", lambda x: {"birth": partial(falling, x.pick(1, 2)), "death": [1, 2, 2]}),
    "loss": (
        mqsn.LossNetwork,
        "c",
        lambda x: {
            "arrival_rates": x.per_class(),
            "service_rates": x.per_class(),
            "usage": np.floor(x.table()),
            "capacities": x.per_queue([2, 3, 5]),
        },
    ),
    "open": (
        mqsn.OpenNetwork,
        "q",
        lambda x: {
            "arrival_rates": np.array(x.per_queue()) / 20,
            "service_rates": x.per_queue(),
            "routing": x.routing(0.5),
            "servers": x.per_queue([1, 2, math.inf]),
            "population_limit": x.pick(None, 3),
        },
    ),
    "blocking": (
        mqsn.OpenNetwork,
        "q",
        lambda x: {
            "arrival_rates": x.per_queue(),
            "service_rates": x.per_queue(),
            "routing": x.routing(0.5),
            "capacities": x.per_queue([1, 2]),
            "blocking": x.pick("stop", "recirculate", "jump-over", "lose", "hold"),
        },
    ),
    "closed": (
        mqsn.ClosedNetwork,
        "q",
        lambda x: {
            "population": 4,
            "service_rates": x.per_queue(),
            "routing": x.routing(),
            "servers": x.per_queue([1, 2, math.inf, math.sqrt]),
            "capacities": x.per_queue([3, None]),
            "blocking": x.pick("stop", "jump-over", "hold"),
        },
    ),
    "Kelly-Whittle": (
        mqsn.KellyWhittleNetwork,
        "q",
        lambda x: {
            "population": 3,
            "service_rates": x.per_queue(),
            "routing": x.routing(),
            "psi": partial(balance, x.per_queue()),
            "phi": partial(balance, x.per_queue()),
        },
    ),
    "multi-class": (
        mqsn.MulticlassQueue,
        "c",
        lambda x: {
            "arrival_rates": x.per_class(),
            "service_rates": 10 * np.array(x.per_class()),
            "discipline": x.pick(*DISCIPLINES, mqsn.Discipline.named("FIFO", servers=2)),
            "capacity": 3,
        },
    ),
    "order-independent": (
        mqsn.OrderIndependentQueue,
        "c",
        lambda x: {
            "arrival_rates": np.array(x.per_class()) / 10,
            "total_rate": partial(pooled_rate, x.per_class()),
            "capacity": x.pick(None, 3),
        },
    ),
    "MSCCC": (
        mqsn.OrderIndependentQueue.msccc,
        "c",
        lambda x: {
            "arrival_rates": x.per_class(),
            "service_rate": 2,
            "servers": 2,
            "class_limits": x.populations(),
            "capacity": x.pick(None, 3),
        },
    ),
    "phased": (
        mqsn.MulticlassPhaseTypeQueue,
        "c",
        lambda x: {
            "arrival_rates": x.per_class(),
            "services": x.times(),
            "discipline": x.pick(*DISCIPLINES),
            "capacity": 2,
        },
    ),
    "routed": (
        mqsn.RoutedNetwork,
        "cq",
        lambda x: {
            "routes": x.routes(),
            "arrival_rates": x.per_class(),
            "service_rates": x.table(),
            "disciplines": x.per_queue(DISCIPLINES),
            "population_limit": 2,
        },
    ),
    "BCMP": (
        mqsn.BCMPNetwork,
        "cq",
        lambda x: {
            "populations": x.populations(),
            "service_rates": x.table(),
            "visits": x.table(),
            "disciplines": x.per_queue(DISCIPLINES),
        },
    ),
    "joined": (
        mqsn.QuasiReversibleNetwork,
        "cq",
        lambda x: {
            "queues": [mqsn.Queue(arrival_rate=1, service_rate=rate) for rate in x.per_queue()],
            "routes": x.routes(),
            "populations": x.populations(),
        },
    ),
    "phase-type": (
        mqsn.PhaseTypeQueue,
        "",
        lambda x: {
            "arrival": PhaseType.hyperexponential(x.per_queue([1 / 3]), np.array(x.per_queue()) / 4),
            "service": PhaseType.erlang(2, mean=1),
            "servers": x.pick(1, 2),
        },
    ),
    "quasi-birth-death": (mqsn.QuasiBirthDeath, "", quasi_birth_death),
}
each_model = pytest.mark.parametrize("name", MODELS)
seeds = st.integers(0, 10**6)
few = settings(max_examples=8)


def built(name, *numbering):
    make, _, arguments = MODELS[name]
    return make(**arguments(Numbers(*numbering)))


def measures(model):
    return {name: np.array(getattr(model, name), dtype=float) for name in MEASURES if hasattr(model, name)}


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name, values in first.items():
        assert values == pytest.approx(second[name], rel=1e-9, abs=1e-12), name


@each_model
@few
@given(seeds, st.permutations(range(SIZE)), st.permutations(range(2)))
def test_permuting_queues_and_classes_permutes_the_answer(name, seed, queues, classes):
    orders = [{"q": queues, "c": classes}[axis] for axis in MODELS[name][1]]
    expected = {key: values[np.ix_(*orders)] for key, values in measures(built(name, seed)).items()}
    assert_same(measures(built(name, seed, queues, classes)), expected)


@each_model
@few
@given(seeds, seeds, st.data())
def test_replace_equals_a_fresh_model(name, seed, other_seed, data):
    make, _, arguments = MODELS[name]
    old, new = arguments(Numbers(seed)), arguments(Numbers(other_seed))
    names = list(new) if name == "quasi-birth-death" else data.draw(st.sets(st.sampled_from(list(new))))
    changes = {key: new[key] for key in names}
    model = make(**old)
    measures(model)  # nothing that was computed may carry over
    assert_same(measures(model.replace(**changes)), measures(make(**old | changes)))


@each_model
@few
@given(seeds)
def test_a_pickled_model_gives_the_same_results(name, seed):
    model = built(name, seed)
    expected = measures(model)
    chain = model.chain(limit=4)
    assert_same(measures(pickle.loads(pickle.dumps(model))), expected)
    assert pickle.loads(pickle.dumps(chain)).states == chain.states


@each_model
@few
@given(seeds)
def test_probabilities_sum_to_one_and_make_a_vector_in_the_order_of_the_chain(name, seed):
    model = built(name, seed)
    pi = model.equilibrium()
    if not pi.is_finite:
        with pytest.raises(mqsn.ModelError, match="infinitely many"):
            np.array(pi)
        if isinstance(model, mqsn.OrderIndependentQueue):
            pi = model.class_counts()
        assert pi.expect(lambda state: 1) == pytest.approx(1, abs=1e-12)
        return
    chain = model.chain()
    assert tuple(pi) == chain.states
    assert len(pi) == len(chain.states)
    assert np.array(pi).tolist() == list(pi.values())
    assert np.sum(pi) == pytest.approx(1, abs=1e-12)
    assert pi @ chain.generator == pytest.approx(0, abs=1e-12)
    assert np.array(pickle.loads(pickle.dumps(pi))).tolist() == list(pi.values())


def test_a_model_is_not_changed_by_changing_its_arguments_afterwards():
    rates = [1, 2]
    model = mqsn.ClosedNetwork(population=1, service_rates=rates, visits=iter([1, 1]))
    rates[0] = 99
    assert model.replace(population=2).service_rates.tolist() == [1, 2]


def test_replace_can_make_a_model_of_whole_numbers_exact():
    queue = mqsn.Queue(arrival_rate=2, service_rate=4).replace(arrival_rate=Fraction(1))
    assert queue.mean_number == Fraction(1, 3)


@pytest.mark.parametrize("third", [sympy.Rational(1, 3), Fraction(1, 3)])
def test_exact_input_stays_exact(third):
    one = 3 * third
    results = [
        mqsn.Queue(arrival_rate=one, service_rate=4).mean_number,
        mqsn.BirthDeath(birth=lambda n: one, death=lambda n: 4).mean_number,
        mqsn.OpenNetwork(arrival_rates=[1], service_rates=[6], routing=sympy.Matrix([[third]])).mean_number[0],
        mqsn.BCMPNetwork(arrival_rates=[one], service_rates=[4], visits=[[1]], disciplines="PS").mean_number[0, 0],
        mqsn.MulticlassQueue(arrival_rates=[one], service_rates=4, discipline="PS").mean_number[0],
        mqsn.MarkovChain.from_generator([[-third, third], [2 * third, -2 * third]]).equilibrium()[1],
        mqsn.MarkovChain.from_rule(lambda n: {1 - n: third * (n + 1)}, 0).equilibrium()[1],
        mqsn.erlang_b(1, 3 * third / 2),
    ]
    assert results == [Fraction(1, 3)] * len(results)
    assert {type(result) for result in results} == {Fraction}


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: mqsn.Queue(1, 2), r"Queue\(arrival_rate=\.\.\., service_rate=\.\.\.\)"),
        (lambda: mqsn.Queue(arrival_rate=1, service_time=2), "service_rate, which is 1 over the mean time"),
        (lambda: mqsn.Queue(lam=1, mu=2), "Did you mean arrival_rate"),
        (lambda: mqsn.OpenNetwork(arrival_rates=[1], mu=[2]), "Did you mean service_rates"),
        (lambda: mqsn.ClosedNetwork(service_rates=[1]), "missing a required .*population"),
    ],
)
def test_wrong_arguments_are_named(call, advice):
    with pytest.raises(mqsn.ModelError, match=advice) as caught:
        call()
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize("name", ["open", "closed", "Kelly-Whittle", "loss", "multi-class", "BCMP", "routed"])
def test_labels_that_agree_are_read_by_position_and_others_are_refused(name):
    make, _, arguments = MODELS[name]
    given_arguments = arguments(Numbers(1))
    names = {SIZE: ["a", "b", "c"], 2: ["x", "y"]}

    def labelled(value):
        axes = [names[size] for size in np.shape(value)]
        return pd.Series(value, *axes) if len(axes) == 1 else pd.DataFrame(value, *axes)

    rates = [key for key in given_arguments if key in ("arrival_rates", "service_rates", "routing", "visits", "usage")]
    frames = {key: labelled(given_arguments[key]) for key in rates}
    assert_same(measures(make(**given_arguments | frames)), measures(make(**given_arguments)))
    for key, change in itertools.product(
        frames, [lambda frame: frame[::-1], lambda frame: frame.rename({"a": "z", "x": "z"})]
    ):
        with pytest.raises(mqsn.ModelError, match="labels"):
            make(**given_arguments | frames | {key: change(frames[key])})
