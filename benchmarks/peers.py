"""mqsn and its peers on the same work, each with its model building. Needs the extras `benchmark` and `test`.

python benchmarks/peers.py              all comparisons, the one in the browser last
python benchmarks/peers.py WORD ...     those whose name has one of the words
"""

import contextlib
import io
import math
import os
import random
import sys
import time
import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import mqsn

os.environ |= {"LINE_SOLVER_LANG": "python", "LINE_CLI_DOWNLOAD": "0", "LINE_JMT_DOWNLOAD": "0"}

import simpy
from discreteMarkovChain import markovChain
from jmarkov.phase.ctph import ctph
from jmarkov.queue.phph1 import phph1
from line_solver.api.pfqn import pfqn_mva, pfqn_mvams


class Work(NamedTuple):
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    target: float
    truth: Callable[[], Any] | None = None  # by default the peer's answer
    tolerance: float = 1e-6


def fifty_queues(means: Callable[[mqsn.ClosedNetwork], Any], target: float, think_time: float = 0) -> Work:
    """5,000 customers. A think time takes the place of the first queue, with infinitely many servers."""
    demands, servers = np.linspace(0.5, 1, 50), [1.0] * 50
    if think_time:
        demands[0], servers[0] = think_time, math.inf
    first = 1 if think_time else 0  # the peer gives no mean for the think time

    def ours() -> Any:
        network = mqsn.ClosedNetwork(population=5000, service_rates=1 / demands, visits=np.ones(50), servers=servers)
        return means(network)[first:]

    return Work(
        ours, lambda: pfqn_mva(demands[first:, None], np.array([5000]), np.array([think_time]))[2].ravel(), target
    )


def multi_servers() -> Work:
    demands, population = np.arange(11, 21), 500

    def exact() -> list[float]:
        """Convolution in whole numbers: the weights are scaled by 8^n 8!."""
        factors = [[40320] for _ in demands]
        for own, demand in zip(factors, demands.tolist(), strict=True):
            for n in range(1, population + 1):
                own.append(own[-1] * demand * 8 // min(n, 8))
        means = []
        for j, own in enumerate(weights := np.array(factors, dtype=object)):
            rest = np.array([1], dtype=object)
            for other in np.delete(weights, j, axis=0):
                rest = np.convolve(rest, other)[: population + 1]
            means.append(float(Fraction((joint := own * rest[::-1]) @ range(population + 1), joint.sum())))
        return means

    return Work(
        lambda: (
            mqsn.ClosedNetwork(population=population, service_rates=1 / demands, visits=[1] * 10, servers=8).mean_number
        ),
        lambda: pfqn_mvams(
            np.zeros(1), demands[:, None] * 1.0, np.array([population]), np.zeros(1), np.ones(10), np.full(10, 8)
        )[1].ravel(),
        target=100,
        truth=exact,
    )


def three_classes() -> Work:
    demands = np.random.default_rng(1).uniform(0.5, 1.5, (3, 10))
    return Work(
        lambda: (
            mqsn.BCMPNetwork(
                populations=[30] * 3, service_rates=1 / demands, visits=np.ones((3, 10)), disciplines="PS"
            ).mean_number
        ),
        lambda: pfqn_mva(demands.T, np.array([30] * 3))[2].T,
        target=100,
    )


def tandem(size: int, queues: int, method: str, target: float, tolerance: float) -> Work:
    top = size - 1

    def two(n: tuple[int, ...]) -> dict[tuple[int, ...], float]:
        (x, y), rates = n, {}
        if x < top:
            rates[x + 1, y] = 1.0
        if x and y < top:
            rates[x - 1, y + 1] = 1.1
        if y:
            rates[x, y - 1] = 1.2
        return rates

    def three(n: tuple[int, ...]) -> dict[tuple[int, ...], float]:
        (x, y, z), rates = n, {}
        if x < top:
            rates[x + 1, y, z] = 1.0
        if x and y < top:
            rates[x - 1, y + 1, z] = 1.1
        if y and z < top:
            rates[x, y - 1, z + 1] = 1.2
        if z:
            rates[x, y, z - 1] = 1.3
        return rates

    rule = two if queues == 2 else three

    class Tandem(markovChain):
        transition = staticmethod(rule)

    def peer() -> Any:
        chain = Tandem()
        chain.initialState = (0,) * queues
        chain.computePi(method)
        return chain.pi @ np.array([chain.mapping[k] for k in range(chain.size)])

    return Work(
        lambda: mqsn.MarkovChain.from_rule(rule, (0,) * queues).equilibrium().mean(), peer, target, None, tolerance
    )


def erlang_queue(load: float, mean: Callable[[mqsn.PhaseTypeQueue], Any], target: float, raw: bool = False) -> Work:
    """With `raw`, both times are given by their matrices."""

    def matrices(mean: float) -> tuple[Any, Any]:
        return np.eye(10)[0], (np.eye(10, k=1) - np.eye(10)) * 10 / mean

    def time(mean: float) -> mqsn.PhaseType:
        if not raw:
            return mqsn.PhaseType.erlang(10, mean=mean)
        initial, generator = matrices(mean)
        return mqsn.PhaseType(initial=initial, generator=generator)

    return Work(
        lambda: mean(mqsn.PhaseTypeQueue(arrival=time(1), service=time(load))),
        lambda: phph1(ctph(*matrices(1)), ctph(*matrices(load))).mean_number_entities(),
        target,
        tolerance=1e-4,
    )


def simulation() -> Work:
    duration, rates = 50_000, [2.5, 2.0, 2.0, 2.5, 2.0]
    routing = [[0, 0.6, 0.4, 0, 0], [0, 0, 0.3, 0.7, 0], [0.2, 0, 0, 0.8, 0], [0, 0.1, 0, 0, 0.9], [0.2, 0, 0, 0, 0]]

    def network() -> mqsn.OpenNetwork:
        return mqsn.OpenNetwork(arrival_rates=[1, 0, 0, 0, 0], service_rates=rates, routing=routing)

    def peer() -> Any:
        world, rng, spent = simpy.Environment(), random.Random(1), [0.0] * 5
        desks, chances = (
            [simpy.Resource(world) for _ in rates],
            [np.cumsum([*row, 1 - sum(row)]).tolist() for row in routing],
        )

        def customer() -> Any:
            j = 0
            while j < 5:
                arrived = world.now
                with desks[j].request() as turn:
                    yield turn
                    yield world.timeout(rng.expovariate(rates[j]))
                spent[j] += world.now - arrived
                j = rng.choices(range(6), cum_weights=chances[j])[0]

        def source() -> Any:
            while True:
                yield world.timeout(rng.expovariate(1))
                world.process(customer())

        world.process(source())
        world.run(duration)
        return np.array(spent) / duration

    return Work(
        lambda: network().simulate(duration, seed=1).mean_number.value, peer, 10, lambda: network().mean_number, 0.1
    )


def mean_number(model: Any) -> Any:
    return model.mean_number


def mean_of_equilibrium(model: Any) -> Any:
    return model.equilibrium().mean()


WORKS = {
    "50 queues": lambda: fifty_queues(mean_number, 5),
    "50 queues, think time": lambda: fifty_queues(mean_number, 2, think_time=1000),
    "50 queues, equilibrium": lambda: fifty_queues(mean_of_equilibrium, 2),
    "50 queues, MVA": lambda: fifty_queues(lambda network: network.mean_value_analysis().mean_number[-1], 1),
    "multi servers": multi_servers,
    "three classes": three_classes,
    "tandem 300x300": lambda: tandem(300, 2, "linear", 2, 1e-6),
    "tandem 40x40x40": lambda: tandem(40, 3, "power", 5, 1e-2),  # the power method stops early
    "E10/E10/1": lambda: erlang_queue(0.95, mean_number, 3),
    "E10/E10/1, equilibrium": lambda: erlang_queue(0.95, mean_of_equilibrium, 2),
    "E10/E10/1, matrices": lambda: erlang_queue(0.95, mean_number, 3, raw=True),
    "E10/E10/1, load 0.995": lambda: erlang_queue(0.995, mean_number, 2),
    "simulation": simulation,
}


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """The best of up to 30 runs: three at least, unless they take over ten seconds."""
    times: list[float] = []
    while len(times) < 30 and sum(times) < (10 if len(times) < 3 else 4):
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            start, answer = time.perf_counter(), function()
        times.append(time.perf_counter() - start)
    return min(times), np.array(answer, dtype=float)


def main(words: list[str]) -> None:
    for name, make in WORKS.items():
        if words and not any(word in name for word in words):
            continue
        work = make()
        (ours, answer), (peer, other) = timed(work.ours), timed(work.peer)
        errors = [
            np.abs(found / truth - 1).max()
            for truth in [work.truth() if work.truth else other]
            for found in (answer, other)
        ]
        if not errors[0] < work.tolerance:
            sys.exit(f"{name}: mqsn is off by {errors[0]:.2g}")
        verdict = "met" if peer / ours >= work.target else "MISSED"
        print(
            f"{name:23} mqsn {1000 * ours:7.1f} ms  peer {1000 * peer:8.1f} ms  ratio {peer / ours:7.1f}  "
            f"target {work.target} {verdict}  relative error {errors[0]:.1g}"
            + f", peer {errors[1]:.1g}"
            * bool(work.truth),
            flush=True,
        )
    if not words or "slider" in words:
        import slider_latency

        slider_latency.main()


if __name__ == "__main__":
    main(sys.argv[1:])
