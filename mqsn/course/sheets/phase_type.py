"""The tasks of exercise 6, on phase-type times and queues."""

import math
from typing import Any

import numpy as np

from mqsn import MarkovChain, PhaseType, PhaseTypeQueue, QuasiBirthDeath
from mqsn.arithmetic import TYPED, Array
from mqsn.course.answers import Answer, as_numbers
from mqsn.course.draws import Draw
from mqsn.course.judging import agree, parts, require
from mqsn.course.tasks import Formula, Rule, Task, Value
from mqsn.inputs import State


def _form(answer: Answer) -> PhaseType:
    initial, generator = parts(answer(), "initial", "generator")
    initial = as_numbers(initial).ravel()
    if agree(initial.sum(), 1):  # or rounding would count as a mass at zero
        initial = initial / initial.sum()
    generator = as_numbers(generator)
    if generator.shape == (len(initial), len(initial)):
        # A row that should sum to 0 may be a little above it after rounding.
        sums = generator.sum(axis=1)
        is_rounding = (sums > 0) & (sums <= TYPED * abs(generator.diagonal()))
        generator -= np.diag(np.where(is_rounding, sums, 0))
    return PhaseType(initial=initial, generator=generator.tolist())


def _two_phases(draw: Draw) -> dict[str, Any]:
    p = draw.chance()
    a, b, c, d = draw.rates(4)
    return {
        "initial": np.array([p, 1 - p]).round(2),
        "generator": np.array([[-a - b, a], [c, -c - d]]).round(2),
        "k": draw.whole(2, 4),
    }


def _both_done(answer: Answer, single: float, double: float) -> None:
    times = [0.1, 0.5, 2]
    for t, given in zip(times, _form(answer).cdf(times), strict=True):
        single_done = 1 - math.exp(-single * t)
        double_done = 1 - math.exp(-double * t) * (1 + double * t)
        require(
            agree(given, single_done * double_done), f"Your form gives P(X ≤ {t}) = {given:.4f}, which is not right."
        )


def _two_moments(answer: Answer, mean: float, scv: float) -> None:
    time = _form(answer)
    require(len(time.initial) <= 2 and not time.mass_at_zero, "Use at most two phases, and no mass at zero.")
    require(agree(time.mean(), mean), f"Your time has the mean {float(time.mean()):.4f}.")
    require(agree(time.scv, scv), f"The mean is right, but the SCV is {float(time.scv):.4f}.")


def _step_queue(arrival: float, rates: list[float]) -> MarkovChain:
    service = PhaseType.coxian(rates, [1] * (len(rates) - 1))
    chain = PhaseTypeQueue(arrival=PhaseType.exponential(arrival), service=service).chain(limit=4)

    def name(state: State) -> tuple[int, int]:
        """The number present, and the step in progress."""
        return state[0], sum(state[2])

    numbers = {name(state): number for number, state in enumerate(chain.states)}
    return MarkovChain._of(numbers, chain._moves, map(name, chain.cut_states))


def _restarting(state: State, arrival: float, rates: list[float]) -> list[tuple[State, float]]:
    n, step = state
    moves = [((n + 1, 1), arrival)]
    if n > 0 and step < len(rates):
        moves.append(((n, step + 1), rates[step - 1]))
    elif n > 0:
        moves.append(((n - 1, 1 if n > 1 else 0), rates[step - 1]))
    return moves


def _mean_and_scv(p: float, slow: float, fast: float) -> list[Any]:
    time = PhaseType.hyperexponential([p, 1 - p], [slow, fast])
    return [time.mean(), time.scv]


def _without_the_two(p: float, slow: float, fast: float) -> list[float]:
    mean = p / slow + (1 - p) / fast
    return [mean, (p / slow**2 + (1 - p) / fast**2) / mean**2 - 1]


def _with_the_second_moment(p: float, slow: float, fast: float) -> list[float]:
    mean = p / slow + (1 - p) / fast
    return [mean, 2 * (p / slow**2 + (1 - p) / fast**2) / mean**2]


def _breakdowns(arrival: float, service: float, failure: float, repair: float) -> QuasiBirthDeath:
    local = [[-arrival - service - failure, failure], [repair, -repair - arrival / 2]]
    return QuasiBirthDeath(up=np.diag([arrival, arrival / 2]), local=local, down=np.diag([service, 0]))


def _blocks(**rates: float) -> list[Any]:
    process = _breakdowns(**rates)
    return [process.up, process.local, process.down]


def _solved(draw: Draw) -> dict[str, Any]:
    process = _breakdowns(draw.decimal(0.3, 0.7), draw.decimal(4, 6), draw.decimal(1.2, 2), draw.rate())
    return {"first": process.level_probabilities(1), "R": np.array(process.rate_matrix)}


def _mean_level(first: Array, R: Array) -> float:
    """By summing the series, which the answer is to do in closed form."""
    mean = 0.0
    probabilities = first
    for level in range(1, 120):
        mean += level * probabilities.sum()
        probabilities = probabilities @ R
    return mean


TASKS: list[Task] = [
    Value(
        name="mean_and_scv",
        points=1,
        draw=lambda draw: {"p": draw.chance(), "slow": draw.decimal(0.2, 0.9), "fast": draw.rate()},
        truth=_mean_and_scv,
        slips={
            "The second moment of an exponential time is twice its squared mean.": _without_the_two,
            "The SCV has the variance in it, and not the second moment.": _with_the_second_moment,
        },
        hints=[
            "Moments of a random choice are averages of moments.",
            "The SCV is the second moment over the squared mean, minus 1.",
        ],
    ),
    Formula(
        name="moment",
        points=2,
        draw=_two_phases,
        truth=lambda initial, generator, k: PhaseType(initial=initial, generator=generator).moment(k),
        slips={
            "You need the inverse of the matrix, as the mean of an exponential is one over its rate.": lambda a, t, k: (
                math.factorial(k) * (a @ np.linalg.matrix_power(-t, k)).sum()
            ),
            "In numpy, ** works entry by entry. Use np.linalg.matrix_power.": lambda a, t, k: (
                math.factorial(k) * (a @ np.linalg.inv(-t) ** k).sum()
            ),
            "A factor is missing. Try your formula on an exponential time.": lambda a, t, k: (
                a @ np.linalg.matrix_power(-t, -k)
            ).sum(),
        },
        hints=["Think of the exponential distribution, with a matrix for its rate.", "See Theorem 6a.2."],
    ),
    Rule(
        name="step_queue",
        points=2,
        draw=lambda draw: {"arrival": draw.rate(), "rates": draw.rates(draw.whole(2, 3))},
        truth=_step_queue,
        slips={"An arrival does not restart the service that is in progress.": _restarting},
        hints=[
            "An arrival to the empty queue starts a service. Other arrivals leave the step alone.",
            "After the last step, the next customer starts at step 1, if there is one.",
        ],
    ),
    Task(
        name="both_done",
        points=3,
        draw=lambda draw: {"single": draw.rate(), "double": draw.rate()},
        truth=_both_done,
        slips={
            "That is one job after the other. They run at the same time.": lambda s, d: (
                [1, 0, 0],
                [[-s, s, 0], [0, -d, d], [0, 0, -d]],
            )
        },
        hints=[
            "A phase must say how far each of the two jobs has come.",
            "Five phases will do: all the combinations except that both are done.",
        ],
    ),
    Formula(
        name="blocks",
        points=3,
        draw=lambda draw: {
            "arrival": draw.rate(),
            "service": draw.rate(),
            "failure": draw.rate(),
            "repair": draw.rate(),
        },
        truth=_blocks,
        parts=["the block for one level up", "the block for the same level", "the block for one level down"],
        slips={
            "The diagonal of the middle block must also count the moves to other levels.": lambda a, s, f, r: [
                np.diag([a, a / 2]),
                [[-f, f], [r, -r]],
                np.diag([s, 0]),
            ]
        },
        hints=["Arrivals and services do not change the phase.", "Each row of the three blocks together adds up to 0."],
    ),
    Formula(
        name="mean_level",
        points=2,
        draw=_solved,
        truth=_mean_level,
        slips={
            "That is the probability of not being at level 0.": lambda first, R: (
                first @ np.linalg.inv(np.eye(2) - R)
            ).sum()
        },
        hints=[
            "Level n has the probabilities first @ R^(n - 1).",
            "For a number r, the sum of n r^(n - 1) is 1 / (1 - r)^2.",
        ],
    ),
    Task(
        name="two_moments",
        points=4,
        draw=lambda draw: {"mean": draw.rate(), "scv": draw.decimal(0.55, 0.95) if draw.turn % 2 else draw.rate()},
        truth=_two_moments,
        slips={"One phase always has the SCV 1.": lambda mean, scv: ([1], [[-1 / mean]])},
        hints=[
            "A Coxian form with two phases reaches every SCV from 1/2 up.",
            "Let the first phase take half of the mean. That leaves two unknowns and two equations.",
        ],
    ),
    Formula(
        name="chance_to_wait",
        points=4,
        draw=lambda draw: {"load": draw.decimal(0.3, 0.9)},
        truth=lambda load: PhaseTypeQueue(
            arrival=PhaseType.erlang(2, mean=1 / load), service=PhaseType.exponential(1)
        ).waiting_time.sf(0),
        slips={"That is what an onlooker sees. These arrivals are not Poisson.": lambda load: load},
        hints=[
            "Count phases: they come one by one, and leave two at a time.",
            "Try weights r^j from j = 1 on; state 0 is an exception. The cut after j gives a quadratic in r.",
            "An arrival happens from an odd number of phases. It need not wait only if that number is 1.",
        ],
    ),
]
