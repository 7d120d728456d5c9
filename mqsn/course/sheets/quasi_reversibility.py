"""The tasks of exercise 5, on quasi-reversibility."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from mqsn import (
    MarkovChain,
    MulticlassQueue,
    OrderIndependentQueue,
    QuasiReversibleNetwork,
    TooLargeError,
    check_quasi_reversibility,
)
from mqsn.chains.rules import moves_from
from mqsn.checks.quasi_reversibility import role
from mqsn.course.answers import Answer, WrongError, as_numbers
from mqsn.course.judging import agree, check_reversible, holds, require
from mqsn.course.tasks import Formula, Rule, RuleTask, Task, Value, Weights
from mqsn.inputs import State
from mqsn.limits import ANSWER_MOVES, ANSWER_STATES


def _students_queue(answer: Answer, arrival: float) -> MarkovChain:
    """The student's queue, cut at four customers by counting its marks."""
    present: dict[State, Counter[Any]] = {(): Counter()}

    def rule(state: State) -> Iterator[tuple[State, Any, Any]]:
        for other, rate, event in moves_from(answer, state, ANSWER_MOVES.most):
            kind, label = role(event) or ("", None)
            after = present[state].copy()
            if kind == "arrival":
                after[label] += 1
            elif kind == "departure":
                after[label] -= 1
            elif event is not None:
                raise WrongError(f'The mark {event!r} is none of "arrival", "departure" and None.')
            known = present.setdefault(other, after)
            if after[label] < 0 or known != after:
                raise WrongError(
                    f"The marks do not fit the move from {state} to {other}: each state must have one number of "
                    "customers of each class."
                )
            yield other, rate, event

    def fits(state: State) -> bool:
        return present[state].total() <= 4

    try:
        chain = MarkovChain.from_rule(rule, (), keep=fits, max_states=ANSWER_STATES.most)
    except TooLargeError:
        raise WrongError(
            "Your queue has thousands of states with up to four customers. Did you mark its arrivals? "
            "Yield triples (next state, rate, mark)."
        ) from None
    entering = sum(rate for other, rate, _ in rule(()) if present[other].total() == 1)
    require(agree(entering, arrival), f"In the empty state (), customers must arrive at the total rate {arrival}.")
    require(chain.is_irreducible, "The chain must be irreducible.")
    return chain


def _reversible_only(answer: Answer, arrival: float) -> None:
    chain = _students_queue(answer, arrival)
    require(check_reversible(chain), "This queue is not reversible.")
    require(
        not holds(check_quasi_reversibility(chain)),
        "With up to four customers, this queue is quasi-reversible as well.",
    )


def _quasi_only(answer: Answer, arrival: float) -> None:
    chain = _students_queue(answer, arrival)
    require(check_quasi_reversibility(chain), "This queue is not quasi-reversible.")
    require(not holds(check_reversible(chain)), "This queue is reversible as well.")


def _plain_queue(line: State, arrival: float) -> list[tuple[State, float, str]]:
    return [((*line, 1), arrival, "arrival"), (line[1:], 9 * bool(line), "departure")]


def _repair_rate(answer: Answer, p: float, arrival: float, service: float) -> None:
    repair = as_numbers(answer()).sum()

    def rule(x: State) -> Iterator[tuple[State, float, Any]]:
        n = 1 if x in ("a", "b") else x
        if n == 0:
            yield "a", arrival * p, "arrival"
            yield "b", arrival * (1 - p), "arrival"
        else:
            yield n + 1, arrival, "arrival"
        if n == 2:
            yield "a", service * (1 - p), "departure"
            yield "b", service * p, "departure"
        elif n > 0:
            yield n - 1, service, "departure"
        if x == "a":
            yield "b", repair, None

    chain = MarkovChain.from_rule(rule, 0, keep=lambda x: x in ("a", "b") or x <= 4)
    require(check_quasi_reversibility(chain), "With this rate the queue is not quasi-reversible.")


def _interpreters(arrivals: list[float], speeds: list[float]) -> OrderIndependentQueue:
    return OrderIndependentQueue(arrival_rates=arrivals, total_rate=lambda line: speeds[0] * (1 in line) + speeds[1])


def _loop(speeds: list[float], services: list[float]) -> MarkovChain:
    queues = [
        _interpreters([1, 1], speeds),
        MulticlassQueue(arrival_rates=[1, 1], service_rates=services, discipline="PS"),
    ]
    return QuasiReversibleNetwork(queues=queues, routing=[[[0, 1], [1, 0]]] * 2, populations=[2, 2]).chain()


TASKS: list[Task] = [
    Value(
        name="largest_rate",
        points=1,
        draw=lambda draw: {"update_share": draw.decimal(0.4, 0.8), "service": draw.rate(), "servers": draw.whole(3, 4)},
        truth=lambda update_share, service, servers: service * min(1 / update_share, servers),
        slips={"The servers are not the only limit.": lambda share, service, servers: service * servers},
        hints=["There is a condition for each class, and one for the total.", "See Theorem 5a.6."],
    ),
    Formula(
        name="backward_rate",
        points=2,
        draw=lambda draw: {"n": draw.whole(1, 6), "arrival": draw.rate(), "service": draw.rate()},
        truth=lambda n, arrival, service: (
            MarkovChain.from_rule(
                lambda k: {k + 1: arrival / (k + 1) ** 2, k - 1: service * (k > 0)}, 0, keep=lambda k: k <= 8
            )
            .reversed()
            .rate(n, n + 1)
        ),
        slips={
            (
                "That is the rate of the real departures. Backwards, it is weighed by the two probabilities."
            ): lambda n, arrival, service: service
        },
        hints=[
            "Backwards, an arrival in state n is a real departure from n + 1.",
            "A birth-death process is reversible.",
        ],
    ),
    Rule(
        name="scan",
        points=3,
        draw=lambda draw: {
            "arrivals": draw.rates(2),
            "service": draw.rate(),
            "servers": draw.whole(2, 3),
            "limits": [1, draw.whole(2, 3)],
        },
        truth=lambda arrivals, service, servers, limits: OrderIndependentQueue.msccc(
            arrival_rates=arrivals, service_rate=service, servers=servers, class_limits=limits
        ).chain(limit=5),
        slips={
            "You have left out the class limits.": lambda line, a, mu, servers, limits: [
                *(((*line, c), a[c - 1]) for c in (1, 2)),
                *((line[:k] + line[k + 1 :], mu) for k in range(min(len(line), servers))),
            ]
        },
        hints=[
            "Walk along the line, and count who is in service, in all and per class.",
            "Two departures can lead to the same line. Yield pairs, since a dict would keep only one.",
        ],
    ),
    RuleTask(
        name="reversible_only",
        points=2,
        draw=lambda draw: {"arrival": draw.rate()},
        truth=_reversible_only,
        slips={"M/M/1 has both properties.": _plain_queue},
        hints=["Any birth-death process is reversible.", "Let the arrival rate give the state away."],
    ),
    RuleTask(
        name="quasi_only",
        points=3,
        draw=lambda draw: {"arrival": draw.rate()},
        truth=_quasi_only,
        slips={"M/M/1 has both properties.": _plain_queue},
        hints=["Try a one-way arrow. For that, the state must hold more than a count.", "Try two classes of customer."],
    ),
    Weights(
        name="interpreter_weight",
        points=3,
        draw=lambda draw: {"arrivals": draw.rates(2), "speeds": draw.rates(2)},
        truth=lambda arrivals, speeds: _interpreters(arrivals, speeds).chain(limit=4),
        slips={
            (
                "Each position is divided by the total rate of the line up to there, and not by that of the whole line."
            ): lambda line, a, s: math.prod(a[c - 1] / (s[0] * (1 in line) + s[1]) for c in line)
        },
        hints=["Which interpreters are at work, for a given line? Does the order matter?", "See Theorem 5a.5."],
    ),
    Task(
        name="repair_rate",
        points=4,
        draw=lambda draw: {
            "p": draw.decimal(0.55, 0.9),
            "arrival": draw.decimal(1.2, 2.4),
            "service": draw.decimal(2.6, 4.9),
        },
        truth=_repair_rate,
        slips={"Without a repair, the colour hints at the last departure.": lambda p, arrival, service: 0},
        hints=[
            "The reversed arrival rate in a must equal the arrival rate. That fixes the weight of a.",
            "Then write global balance at a.",
        ],
    ),
    Weights(
        name="loop_weight",
        points=4,
        draw=lambda draw: {"speeds": draw.rates(2), "services": draw.rates(2)},
        truth=_loop,
        slips={
            "You have the weight of the second queue only.": lambda state, s, mu: math.prod(
                1 / mu[c - 1] for c in state[1]
            )
        },
        hints=[
            "Both queues are quasi-reversible.",
            "Multiply the weights that they have alone, with any arrival rates that are the same at both.",
        ],
    ),
]
