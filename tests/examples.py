"""Chains and strategies that several test files use."""

import math
from fractions import Fraction

from hypothesis import strategies as st

import mqsn
from mqsn.chains.lattice import moved

rates = st.fractions(Fraction(1, 4), 5, max_denominator=4)


def clinic(**changes):
    routing = [[0, Fraction(1, 5)], [Fraction(1, 2), 0]]
    return mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=routing).replace(**changes)


def tandem(**changes):
    routing = [[0, 1], [0, 0]]
    return mqsn.OpenNetwork(arrival_rates=[Fraction(1), 0], service_rates=[2, 3], routing=routing).replace(**changes)


def ring(size=3, forwards=1, backwards=0):
    return mqsn.MarkovChain.from_rule(lambda k: [((k + 1) % size, forwards), ((k - 1) % size, backwards)], 0)


def blocked_tandem(rooms, arrival_rate=1.0, service_rates=(1.1, 1.05, 1.2)):
    """Single servers in a row; each halts while the next queue is full."""
    speeds, last = [arrival_rate, *service_rates], len(rooms)

    def rule(n):
        for i in range(last + 1):
            if (i == 0 or n[i - 1]) and (i == last or n[i] < rooms[i]):
                yield moved(n, i, (i + 1) % (last + 1)), speeds[i]

    return mqsn.MarkovChain.from_rule(rule, (0,) * last)


@st.composite
def irreducible_rates(draw):
    size = draw(st.integers(2, 7))
    pairs = st.tuples(st.integers(0, size - 1), st.integers(0, size - 1))
    return {(k, (k + 1) % size): draw(rates) for k in range(size)} | draw(st.dictionaries(pairs, rates))


@st.composite
def open_networks(draw, limits=None):
    """Exact networks with self-loops, all kinds of servers, and sometimes queues that nobody visits."""
    size = draw(st.integers(1, 3))

    def per_queue(strategy):
        return draw(st.lists(strategy, min_size=size, max_size=size))

    rows = [per_queue(st.integers(0, 3)) for _ in range(size)]
    network = mqsn.OpenNetwork(
        arrival_rates=[draw(rates), *per_queue(rates | st.just(0))[1:]],
        service_rates=per_queue(rates),
        routing=[
            [Fraction(w, sum(row) + exits) for w in row]
            for row, exits in zip(rows, per_queue(st.integers(1, 3)), strict=True)
        ],
        servers=per_queue(st.sampled_from([1, 2, 3, math.inf])),
        population_limit=None if limits is None else draw(limits),
    )
    return (
        network if network.is_stable else network.replace(arrival_rates=network.arrival_rates / max(network.load) / 2)
    )


@st.composite
def closed_networks(draw, least=0, kinds=(1, 2, math.inf, lambda k: Fraction(2 * k, k + 1), lambda k: Fraction(1, k))):
    size = draw(st.integers(1, 4))
    rows = [draw(st.lists(st.integers(0, 3), min_size=size, max_size=size)) for _ in range(size)]
    for i, row in enumerate(rows):
        row[min(i + 1, size - 1) if i < size - 1 else draw(st.integers(0, size - 1))] += 1
    return mqsn.ClosedNetwork(
        population=draw(st.integers(least, 4)),
        service_rates=[draw(rates) for _ in range(size)],
        routing=[[Fraction(w, sum(row)) for w in row] for row in rows],
        servers=[draw(st.sampled_from(kinds)) for _ in range(size)],
    )


@st.composite
def disciplines(draw, symmetric=False):
    """Random kappa, gamma and delta up to five customers, and even shares beyond."""

    def shares():
        rows = [draw(st.lists(st.integers(0, 2), min_size=n, max_size=n).filter(any)) for n in range(1, 6)]
        return lambda k, n: Fraction(rows[n - 1][k - 1], sum(rows[n - 1])) if n <= 5 else Fraction(1, n)

    speeds, gamma = [draw(rates) for _ in range(3)], shares()
    return mqsn.Discipline(kappa=lambda n: speeds[min(n, 3) - 1], gamma=gamma, delta=gamma if symmetric else shares())


def split_state(p, repair=0, limit=8):
    """M/M/1 whose state 1 has two halves: arrivals pick "a" with chance p, and services with chance 1 - p."""

    def rule(n):
        count = 1 if n in ("a", "b") else n
        for step, rate, event, chance in (1, Fraction(1), "arrival", p), (-1, 2 * (count > 0), "departure", 1 - p):
            halves = [("a", chance), ("b", 1 - chance)] if count + step == 1 else [(count + step, 1)]
            yield from ((other, rate * share, event) for other, share in halves)
        yield "b", repair * (n == "a")

    return mqsn.MarkovChain.from_rule(rule, 0, keep=lambda n: n in ("a", "b") or n <= limit)


@st.composite
def phase_types(draw, most=3):
    """Exact, with loops between the phases, and without mass at zero."""
    size = draw(st.integers(1, most))
    weights = draw(st.lists(st.integers(0, 2), min_size=size, max_size=size).filter(any))
    rows = [[draw(rates | st.just(0)) * (i != k) for k in range(size)] for i in range(size)]
    for i, row in enumerate(rows):
        row[(i + 1) % size] += i < size - 1
        row[i] = -sum(row) - draw(rates if i == size - 1 else rates | st.just(0))
    return mqsn.PhaseType(initial=[Fraction(w, sum(weights)) for w in weights], generator=rows)


LOOP, LEAKY = [[0, 1], [1, 0]], [[0, 0.5], [0.25, 0]]
MODELS_BY_EXAMPLE = {
    mqsn.Queue: {"arrival_rate": 1, "service_rate": 2, "servers": 2, "capacity": 3},
    mqsn.BirthDeath: {"birth": lambda n: 1, "death": lambda n: 2, "capacity": 3},
    mqsn.LossNetwork: {"arrival_rates": [1, 2], "service_rates": [1, 2], "usage": [[1], [2]], "capacities": [3]},
    mqsn.OpenNetwork: {
        "arrival_rates": [1, 1],
        "service_rates": [3, 4],
        "routing": LEAKY,
        "servers": [1, 2],
        "capacities": [2, 2],
        "blocking": "jump-over",
        "acceptance": [[1, 0.5], [1, 1]],
        "population_limit": 3,
    },
    mqsn.ClosedNetwork: {"population": 3, "service_rates": [1, 2], "routing": LOOP, "servers": 1},
    mqsn.KellyWhittleNetwork: {
        "service_rates": [1, 2],
        "routing": LOOP,
        "psi": lambda n: 1,
        "phi": lambda n: 1,
        "population": 2,
    },
    mqsn.MulticlassQueue: {"arrival_rates": [1, 1], "service_rates": [3, 4], "discipline": "PS", "capacity": 3},
    mqsn.OrderIndependentQueue: {"arrival_rates": [1, 1], "total_rate": len, "speed": lambda n: 1, "capacity": 3},
    mqsn.OrderIndependentQueue.msccc: {
        "arrival_rates": [1, 1],
        "service_rate": 2,
        "servers": 2,
        "class_limits": [1, 2],
    },
    mqsn.RoutedNetwork: {
        "routes": [[1, 2], [2]],
        "arrival_rates": [1, 1],
        "service_rates": [[3, 4], [3, 5]],
        "disciplines": "PS",
    },
    mqsn.BCMPNetwork: {
        "populations": [1, 2],
        "service_rates": [[1, 2], [3, 4]],
        "visits": [[1, 1], [1, 2]],
        "disciplines": ["PS", "PS"],
        "servers": [1, 2],
    },
    mqsn.QuasiReversibleNetwork: {
        "queues": [mqsn.Queue(arrival_rate=1, service_rate=3)],
        "routes": [[1]],
        "arrival_rates": [1],
    },
    mqsn.PhaseType: {"initial": [1, 0], "generator": [[-2, 1], [0, -3]]},
    mqsn.PhaseTypeQueue: {
        "arrival": mqsn.PhaseType.exponential(1),
        "service": mqsn.PhaseType.exponential(2),
        "servers": 2,
    },
    mqsn.MulticlassPhaseTypeQueue: {
        "arrival_rates": [1],
        "services": [mqsn.PhaseType.exponential(2)],
        "discipline": "PS",
        "capacity": 2,
    },
    mqsn.QuasiBirthDeath: {"up": [[1]], "local": [[-3]], "down": [[2]]},
}
