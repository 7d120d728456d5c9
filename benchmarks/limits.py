"""Go past each size limit under a 1 GB cap on memory, and time the refusal. For Linux.

python benchmarks/limits.py [part of a name]
"""

import os
import subprocess
import sys

MOST_SECONDS = 3
SETUP = """
import resource, time
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from fractions import Fraction
import numpy as np
import mqsn

def ring(queues):
    return np.roll(np.eye(queues), 1, 1)

def lattice(side, one=1.0, speed=1):
    def rule(n):
        x, y = n
        yield (x + 1, y), one * (x < side)
        yield (x - 1, y + 1), one * (x > 0 and y < side)
        yield (x, y - 1), speed * (y > 0)
    return mqsn.MarkovChain.from_rule(rule, (0, 0))

def closed(population, queues=2, one=1, **more):
    return mqsn.ClosedNetwork(population=population, service_rates=[one] * queues, visits=[1] * queues, **more)

def loop(queues, **more):
    arrivals = [0.2] + [0] * (queues - 1)
    return mqsn.OpenNetwork(arrival_rates=arrivals, service_rates=[1] * queues, routing=ring(queues) * 0.9, **more)

def whittle(**more):
    return mqsn.KellyWhittleNetwork(service_rates=[1] * 6, psi=lambda n: 1, phi=lambda n: 1, **more)

def classes(populations, discipline):
    visits = [[1, 1, 1]] * len(populations)
    return mqsn.BCMPNetwork(populations=populations, service_rates=[1, 2, 3], visits=visits, disciplines=discipline)

def loss(circuits):
    return mqsn.LossNetwork(arrival_rates=[99] * 8, service_rates=[1] * 8, usage=1 - np.eye(8, dtype=int),
                            capacities=[circuits] * 8)

queue, erlang = mqsn.Queue(arrival_rate=1, service_rate=2), mqsn.PhaseType.erlang
sharing = mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[3, 4], discipline="PS")
"""
CASES = {
    "a rule without a boundary": "lattice(10**9)",
    "a thin rule without a boundary": "mqsn.MarkovChain.from_rule(lambda n: [(n + 1, 1), (n - 1, 2 * (n > 0))], 0)",
    "a rule whose states grow": "mqsn.MarkovChain.from_rule(lambda line: {(*line, 1): 1}, ())",
    "a rule whose moves never end": "mqsn.MarkovChain.from_rule(lambda n: ((k, 1) for k in range(10**12)), 0)",
    "a model's chain": "closed(500, 6).chain()",
    "the chain of an ordered line": "sharing.chain(limit=99)",
    "memory for solving a chain": "chain = lattice(699); chain.equilibrium()",
    "GTH": "chain = lattice(499); chain.equilibrium(method='gth')",
    "GTH in fractions": "lattice(99, Fraction(1)).equilibrium()",
    "transient": "lattice(99, speed=1e9).transient(100)",
    "transition_matrix": "lattice(99).transition_matrix(1)",
    "steps of a discrete chain": "lattice(99).jump_chain().transient(10**12)",
    "a path": "queue.chain(3).simulate(1e12)",
    "one queue's distribution": "queue.replace(capacity=10**9, service_rate=1).mean_number",
    "one queue's distribution in fractions": (
        "mqsn.Queue(arrival_rate=1, service_rate=Fraction(1), capacity=10**5).mean_number"
    ),
    "a birth-death capacity": "mqsn.BirthDeath(birth=abs, death=abs, capacity=10**9).mean_number",
    "a birth-death series": "mqsn.BirthDeath(birth=lambda n: n + 1, death=lambda n: n + 3.5).mean_number",
    "Erlang's formulas": "mqsn.erlang_b(10**9, 10**9)",
    "listing a product form": "list(closed(500, 6).equilibrium())",
    "listing ordered states": "list(sharing.replace(capacity=99).equilibrium())",
    "an expectation": "loop(6).equilibrium().expect(sum)",
    "a stream on a loop": "loop(3).stream(1, 2).scv",
    "a stream's lag": "queue.departures.correlation(10**9)",
    "a population": "closed(10**9).equilibrium().marginal(1)",
    "a population in fractions": "closed(1000, one=Fraction(1)).mean_number",
    "a population limit": "loop(3, population_limit=10**9).mean_number",
    "Buzen's table": "closed(10**9).buzen_table()",
    "mean-value analysis": "closed(10**9).mean_value_analysis()",
    "Gibbs sampling": "closed(9).gibbs_sample(10**9)",
    "a Kelly-Whittle network": "whittle(routing=ring(6), population=500).mean_number",
    "an open Kelly-Whittle network": "whittle(routing=ring(6) * 0, arrival_rates=[0.9] * 6).mean_number",
    "a loss network": "loss(900).loss_probability",
    "a single link": "loss(1).replace(usage=[[1]] * 8, capacities=[10**9]).kaufman_roberts()",
    "Monte Carlo": "loss(900).monte_carlo(10**10)",
    "a closed network with classes": "classes([999] * 4, 'PS').mean_number",
    "a network whose states are listed": "classes([30] * 3, 'FIFO').replace(service_rates=np.eye(3) + 1).mean_number",
    "an order-independent queue": (
        "mqsn.OrderIndependentQueue(arrival_rates=[1, 1, 1], total_rate=lambda line: 3.1).mean_number"
    ),
    "MSCCC": """mqsn.OrderIndependentQueue.msccc(
        arrival_rates=np.arange(1, 41) / 99, service_rate=1, servers=30, class_limits=[2] * 40).mean_number""",
    "check_order_independence": "mqsn.check_order_independence(len, classes=9, limit=99)",
    "check_kellys_lemma": "mqsn.check_kellys_lemma(lattice(99), lambda x, y: 1)",
    "a phase-type time": "erlang(10**9, mean=1)",
    "a fit": "mqsn.PhaseType.fit([1, 2, 3], phases=10**6)",
    "a moment": "erlang(2, mean=1).moment(10**9)",
    "samples": "erlang(2, mean=1).rvs(10**10)",
    "the phases of a sample": "mqsn.PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -1 - 1e-7]]).rvs(seed=1)",
    "a phase-type queue": (
        "mqsn.PhaseTypeQueue(arrival=erlang(50, mean=1), service=erlang(50, mean=1), servers=9).mean_number"
    ),
    "a simulation's events": "queue.simulate(1e12)",
    "a simulation's customers": "closed(10**9).simulate(1)",
    "an explosion": "mqsn.BirthDeath(birth=lambda n: (n + 1) ** 2, death=lambda n: 0).simulate(99, seed=1)",
    "a simulated line": (
        "mqsn.OrderIndependentQueue(arrival_rates=[2, 2], total_rate=lambda line: 1).simulate(1e4, seed=1)"
    ),
    "a diagram": "mqsn.diagram(lattice(99))",
    "a network diagram": "mqsn.network_diagram(loop(99))",
}


def refusal(work: str) -> tuple[float, str]:
    """How long the last statement takes in a new Python, and the last line that it prints.

    BLAS gets one thread, since each reserves address space.
    """
    preparation, _, call = work.rpartition("; ")
    timed_call = f"begun = time.perf_counter()\ntry: {call}\nfinally: print(time.perf_counter() - begun)"
    script = f"{SETUP}{preparation}\n{timed_call}"
    try:
        ended = subprocess.run(
            [sys.executable, "-c", script],
            capture_output=True,
            text=True,
            timeout=60,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        return 60, "still running"
    message = (ended.stderr.strip().splitlines() or [f"exit status {ended.returncode}"])[-1]
    return float(ended.stdout or "inf"), message


if __name__ == "__main__":
    misses = 0
    for name, work in CASES.items():
        if " ".join(sys.argv[1:]) in name:
            seconds, message = refusal(work)
            is_missed = seconds > MOST_SECONDS or not message.startswith("mqsn.errors.TooLargeError")
            misses += is_missed
            verdict = "MISSED " if is_missed else ""
            print(f"{name:38} {seconds:4.1f} s {verdict}{message.removeprefix('mqsn.errors.')}", flush=True)
    sys.exit(misses)
