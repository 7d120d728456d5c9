"""The tasks of exercise 2, on reversibility."""

import math

from mqsn import (
    BirthDeath,
    LossNetwork,
    MarkovChain,
    Queue,
    check_detailed_balance,
    check_global_balance,
    check_kolmogorov,
)
from mqsn.course.answers import Answer, as_numbers
from mqsn.course.judging import agree, check_reversible, holds, require
from mqsn.course.tasks import Formula, Rule, Task, Value, Weights
from mqsn.inputs import State


def _beds(load: float, share_lost: float) -> int:
    """By Erlang's recursion, since a slip is run like an answer and may not call the library."""
    beds, lost = 0, 1.0
    while lost >= share_lost:
        beds += 1
        lost = load * lost / (beds + load * lost)
    return beds


def _missing_rate(answer: Answer, clockwise: list[float], back: list[float]) -> None:
    rates = [*back, as_numbers(answer()).sum()]
    ring = {}
    for k in range(4):
        following = (k + 1) % 4
        ring[k, following] = clockwise[k]
        ring[following, k] = rates[k]
    require(check_kolmogorov(MarkovChain.from_rates(ring)), "With this rate the ring is not reversible.")


def _shared_room(first: float, second: float, room: int) -> MarkovChain:
    def rule(n: State) -> dict[State, float]:
        x, y = n
        return {
            (x + 1, y): first * (x + y < room),
            (x, y + 1): second * (x + y < room),
            (x - 1, y): x,
            (x, y - 1): min(y, 2),
        }

    return MarkovChain.from_rule(rule, (0, 0))


def _impostor(answer: Answer, size: int) -> None:
    chain = MarkovChain.from_rates(answer())
    require(len(chain.states) == size and chain.is_irreducible, f"The chain must be irreducible, with {size} states.")
    pairs = [(x, y) for x in chain.states for y in chain.states if x != y and chain.rate(x, y)]
    require(all(chain.rate(y, x) for x, y in pairs), "Every arrow needs an opposite.")
    require(check_global_balance(chain, lambda x: 1), "The states are not all equally likely.")
    require(not holds(check_reversible(chain)), "This chain is reversible, so it is no counterexample.")


def _designed(answer: Answer, target: list[float]) -> None:
    chain = MarkovChain.from_rates(answer())
    size = len(target)
    require(set(chain.states) == set(range(size)), f"The states must be 0 to {size - 1}.")
    for x in range(size):
        for y in range(x + 1, size):
            faster = max(chain.rate(x, y), chain.rate(y, x))
            are_neighbours = y - x in (1, size - 1)
            require(agree(faster, 1 if are_neighbours else 0), f"Between {x} and {y}, the faster rate is {faster}.")
    require(check_detailed_balance(chain, dict(enumerate(target))), "The target does not satisfy detailed balance.")


TASKS: list[Task] = [
    Value(
        name="beds_needed",
        points=1,
        digits=None,
        draw=lambda draw: {
            "patients_per_day": draw.decimal(5, 60),
            "mean_days": draw.whole(3, 9),
            "share_lost": draw.whole(1, 5) / 100,
        },
        truth=lambda patients_per_day, mean_days, share_lost: _beds(patients_per_day * mean_days, share_lost),
        slips={
            "The offered load is the arrival rate times the mean stay.": lambda rate, days, lost: _beds(
                rate / days, lost
            )
        },
        hints=["Which queue has no room to wait?", "Try more and more beds in mqsn.erlang_b."],
    ),
    Rule(
        name="call_centre",
        points=2,
        draw=lambda draw: {
            "arrival": draw.rate(),
            "service": draw.rate(),
            "giving_up": draw.rate(),
            "agents": draw.whole(2, 3),
            "lines": draw.whole(5, 7),
        },
        truth=lambda arrival, service, giving_up, agents, lines: BirthDeath(
            birth=lambda n: arrival,
            death=lambda n: min(n, agents) * service + max(n - agents, 0) * giving_up,
            capacity=lines,
        ).chain(),
        slips={
            "Callers who are being served do not give up.": lambda n, a, mu, g, s, c: {
                n + 1: a * (n < c),
                n - 1: min(n, s) * mu + n * g,
            }
        },
        hints=[
            "How many callers are talking in state n, and how many are waiting?",
            "Both kinds of leaving lead to the same state.",
        ],
    ),
    Weights(
        name="shy_weight",
        points=2,
        draw=lambda draw: {"arrival": draw.rate(), "service": draw.rate()},
        truth=lambda arrival, service: BirthDeath(birth=lambda n: arrival / (n + 1), death=lambda n: n * service).chain(
            limit=9
        ),
        slips={
            "You have one of the two effects: the shyness, or the many servers.": lambda n, a, mu: (
                (a / mu) ** n / math.factorial(n)
            )
        },
        hints=[
            "Equate the flows across the cut between n - 1 and n.",
            "Each step multiplies the weight by the rate up over the rate down.",
        ],
    ),
    Task(
        name="missing_rate",
        points=2,
        draw=lambda draw: {"clockwise": draw.rates(4), "back": draw.rates(3)},
        truth=_missing_rate,
        slips={
            "The criterion is about products, and not about sums.": lambda clockwise, back: abs(
                sum(clockwise) - sum(back)
            )
        },
        hints=["The ring has one cycle.", "See Theorem 2a.4."],
    ),
    Rule(
        name="link",
        points=2,
        draw=lambda draw: {
            "arrivals": draw.rates(2),
            "sizes": [1 + draw.turn % 2, draw.whole(2, 3)],
            "circuits": draw.whole(5, 7),
        },
        truth=lambda arrivals, sizes, circuits: LossNetwork(
            arrival_rates=arrivals, service_rates=[1, 1], usage=[[size] for size in sizes], capacities=[circuits]
        ).chain(),
        slips={
            "A call that exactly fills the link does fit.": lambda n, a, u, c: {
                (n[0] + 1, n[1]): a[0] * (n[0] * u[0] + n[1] * u[1] + u[0] < c),
                (n[0], n[1] + 1): a[1] * (n[0] * u[0] + n[1] * u[1] + u[1] < c),
                (n[0] - 1, n[1]): n[0],
                (n[0], n[1] - 1): n[1],
            }
        },
        hints=[
            "There are two mistakes: one in the admission and one in the departures.",
            "Try the state in which one circuit is free, and a state with two calls.",
        ],
    ),
    Weights(
        name="shared_room_weight",
        points=3,
        draw=lambda draw: {"first": draw.rate(), "second": draw.rate(), "room": draw.whole(4, 6)},
        truth=_shared_room,
        slips={
            "Queue 2 has two servers, and not one.": lambda n, a, b, room: a ** n[0] / math.factorial(n[0]) * b ** n[1]
        },
        hints=["First let the room be unlimited.", "Theorem 2a.5 says what the shared room changes."],
    ),
    Formula(
        name="departure_scv",
        points=3,
        draw=lambda draw: {"load": (2 + draw.turn % 4) / 4, "room": draw.whole(2, 5)},
        truth=lambda load, room: Queue(arrival_rate=load, service_rate=1, capacity=room).departures.scv,
        slips={"Burke's theorem needs unlimited room.": lambda load, room: 1},
        hints=[
            "A gap is a service, sometimes after an idle time.",
            "Use Proposition 2b.6, with the service rate 1. Keep the sum as a sum.",
        ],
    ),
    Task(
        name="impostor",
        points=3,
        draw=lambda draw: {"size": draw.whole(3, 7)},
        truth=_impostor,
        slips={
            "Equal rates both ways give transition balance.": lambda size: {
                (k, (k + step) % size): 1 for k in range(size) for step in (1, -1)
            }
        },
        hints=["Choose a shape in which all states look alike.", "Now let probability circulate."],
    ),
    Task(
        name="designed",
        points=4,
        draw=lambda draw: {"target": draw.rates(draw.whole(4, 6))},
        truth=_designed,
        slips={
            "The ratio is the wrong way up: the move towards the heavier state must be the faster.": lambda w: {
                (k, (k + step) % len(w)): min(1, w[k] / w[(k + step) % len(w)])
                for k in range(len(w))
                for step in (1, -1)
            }
        },
        hints=[
            "Detailed balance fixes the ratio of the two rates between neighbours.",
            "Which of the two must be the faster?",
        ],
    ),
]
