"""Labs on what open networks do: traffic, feedback, and the time that customers spend."""

from typing import Any

import numpy as np

from mqsn.figures import plots
from mqsn.figures.diagram import diagram
from mqsn.figures.network import network_diagram
from mqsn.figures.overload import overload
from mqsn.figures.palette import BAD, BLUE, INK, MUTED, colour
from mqsn.figures.picture import Picture, above, beside, heading
from mqsn.figures.timeline import ticks
from mqsn.labs.controls import Routing, Slider, subscript
from mqsn.labs.lab import Lab
from mqsn.networks.jackson import OpenNetwork
from mqsn.queues.erlang import erlang_c
from mqsn.queues.queue import Queue
from mqsn.tables import show


def single_queue() -> Lab:
    """One queue: its chain, and its equilibrium.

    Theorem 2a.3, lecture 2a: pi(n) = (1 - rho) rho^n, with the load rho = lambda / mu.

    Returns
    -------
    Lab
        Its controls are `arrival_rate` and `service_rate`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.single_queue()
    >>> lab.set(arrival_rate=3.6)
    >>> print(lab.sentence)
    The server is busy 90% of the time. Mean number: 9.
    """
    return Lab(
        _draw_single_queue,
        arrival_rate=Slider("Arrival rate λ", 3.0, 0.2, 6.0, 0.2),
        service_rate=Slider("Service rate μ", 4.0, 1.0, 6.0, 0.2),
    )


def _draw_single_queue(arrival_rate: float, service_rate: float) -> tuple[Picture, str]:
    queue = Queue(arrival_rate=arrival_rate, service_rate=service_rate)
    pi = queue.equilibrium()
    ax = plots.axes("The long run", "customers present, n", "share of time, π(n)", width=760, height=220)
    numbers = range(21)
    plots.bars(ax, numbers, [pi[n] for n in numbers], BLUE)
    ax.set(xlim=(-0.6, 20.6), ylim=(0, max(0.3, 1.05 * pi[0])))
    chain = diagram(queue.chain(limit=8), pi, window=lambda n: n <= 6)
    sentence = f"The server is busy {queue.utilization:.0%} of the time. Mean number: {show(queue.mean_number, 3)}."
    return above(chain, plots.picture(ax)), sentence


def traffic() -> Lab:
    """The traffic equations of the clinic, solved by following the patients move by move.

    Lemma 3a.2, lecture 3a: lambda_j = a_j + sum over i of lambda_i p_ij.

    Returns
    -------
    Lab
        Its controls are `arrival`, `moves` and `routing`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.traffic()
    >>> lab.set(arrival=12)
    >>> print(lab.sentence)
    On average a patient visits the doctor 1.11 and the test room 0.222 times. The bottleneck is queue 1. It cannot
    keep up, so this traffic is offered but not all served.
    """
    return Lab(
        _draw_traffic,
        arrival=Slider("Arrival rate a₁", 9.0, 1.0, 12.0, 0.5, group="Arrivals and moves"),
        moves=Slider("Moves followed", 8, 0, 12, group="Arrivals and moves"),
        routing=Routing([[0, 0.2], [0.5, 0]], [(1, 2), (2, 1)]),
    )


def _draw_traffic(arrival: float, moves: int, routing: Any) -> tuple[Picture, str]:
    network = OpenNetwork(arrival_rates=[arrival, 0], service_rates=[12, 4], routing=routing)
    rounds = [network.arrival_rates]
    for _ in range(moves):
        rounds.append(network.arrival_rates + rounds[-1] @ network.routing)
    ax = plots.axes("Visits counted so far", "moves followed", "visits per hour", width=400, height=270)
    for j, (marker, name) in enumerate([("o", "doctor"), ("s", "test room")], start=1):
        ax.plot(np.array(rounds)[:, j - 1], marker=marker, markersize=5, color=colour(j))
        rate = network.traffic_rates[j - 1]
        ax.axhline(rate, color=colour(j), linestyle=":", linewidth=1)
        words = f"λ{subscript(j)} = {show(rate, 3)}, {name}"
        is_crowded = j == 2 and rate > 0.7 * network.traffic_rates[0]  # by the doctor's label
        align, shift = ("top", -6) if is_crowded else ("bottom", 5)
        ax.annotate(
            words, (12.3, rate), (0, shift), textcoords="offset points", ha="right", va=align, color=colour(j), size=12
        )
    ax.set(xlim=(-0.4, 12.4), ylim=(0, max(14, 1.2 * network.traffic_rates[0])))
    picture = beside(
        above(heading("Patients per hour on each link"), network_diagram(network, flows=True)), plots.picture(ax)
    )
    visits = " and the test room ".join(show(v, 3) for v in network.visits)
    sentence = f"On average a patient visits the doctor {visits} times. The bottleneck is queue {network.bottleneck}."
    if not network.is_stable:
        sentence += " It cannot keep up, so this traffic is offered but not all served."
    return picture, sentence


def feedback() -> Lab:
    """One queue with feedback: which of its streams are Poisson?

    Proposition 3a.9, lecture 3a: the link from i to j carries lambda_i p_ij, but inside a loop not as a Poisson
    stream.

    Returns
    -------
    Lab
        Its controls are `probability`, `load` and `seed`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.feedback()
    >>> lab.set(probability=0.5)
    >>> print(lab.sentence)
    The input comes in bursts: its SCV is 2.60, where a Poisson stream has 1. Yet the queue is empty 80% of the
    time, just as with Poisson input, and the exits are Poisson.
    """
    return Lab(
        _draw_feedback,
        probability=Slider("Feedback probability p", 0.8, 0.0, 0.9, 0.05),
        load=Slider("Load ρ", 0.2, 0.05, 0.8, 0.05),
        seed=Slider("Random seed", 1, 1, 20),
    )


def _draw_feedback(probability: float, load: float, seed: int) -> tuple[Picture, str]:
    duration = 30
    network = OpenNetwork(arrival_rates=[1], service_rates=[1 / (1 - probability) / load], routing=[[probability]])
    run = network.simulate(2 * duration, warm_up=duration, seed=seed)
    links = {"Arrivals from outside": (0, 1), "Fed back": (1, 1), "All that enters": (None, 1), "Exits": (1, 0)}
    rows = []
    scv = {}
    for name, (source, target) in links.items():
        stream = network.stream(source, target)
        scv[name] = stream.scv if stream.rate else None
        figures = f"rate {show(stream.rate, 3)}, SCV {stream.scv:.2f}" if stream.rate else "no events"
        hue = MUTED if source is None else colour(source)
        rows.append((name, figures, hue, run.event_times(source, target) - duration))
    picture = above(network_diagram(network), ticks(rows, duration))
    if not probability:
        sentence = "Without feedback this is a plain queue, and what enters it and what leaves it are both Poisson."
        return picture, sentence
    return picture, (
        f"The input comes in bursts: its SCV is {scv['All that enters']:.2f}, where a Poisson stream has 1. "
        f"Yet the queue is empty {1 - load:.0%} of the time, just as with Poisson input, and the exits are Poisson."
    )


def clinic() -> Lab:
    """The mean stay in the clinic against the share of consultations that end in a test.

    Little's law (Theorem 3a.10, lecture 3a): the mean stay is the mean number present over the arrival rate.

    Returns
    -------
    Lab
        Its controls are `tested`, `returning`, `doctors` and `technicians`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.clinic()
    >>> lab.set(technicians=2)
    >>> print(lab.sentence)
    A patient stays 66 minutes on average. The mean numbers are 8.8 with the doctor and 1.1 in the test room.
    """
    return Lab(
        _draw_clinic,
        tested=Slider("Sent for a test, p₁₂", 0.33, 0.0, 0.6, 0.01, group="Routing"),
        returning=Slider("Sent back, p₂₁", 0.5, 0.0, 1.0, 0.05, group="Routing"),
        doctors=Slider("Doctors s₁", 1, 1, 3, group="Staff"),
        technicians=Slider("Technicians s₂", 1, 1, 3, group="Staff"),
    )


def _draw_clinic(tested: float, returning: float, doctors: int, technicians: int) -> tuple[Picture, str]:
    def mean_number(offered: float, servers: int) -> float:
        return offered + erlang_c(servers, offered) * offered / (servers - offered)

    def minutes(p: float) -> float:
        """By Little's law, with the traffic equations solved by hand: a network per point would be slow."""
        to_doctor = 9 / (1 - p * returning)
        present = mean_number(to_doctor / 12, doctors) + mean_number(p * to_doctor / 4, technicians)
        return present / 9 * 60

    doctor_full = (1 - 9 / (12 * doctors)) / returning if returning else 1
    test_room_full = 4 * technicians / (9 + 4 * technicians * returning)
    wall = min(doctor_full, test_room_full)  # the share tested from which the clinic is unstable
    grid = min(wall, 0.65) * (1 - np.linspace(1, 0.04, 40) ** 2)
    ax = plots.axes("Mean stay in the clinic", "share sent for a test, p₁₂", "minutes", width=420, height=280)
    ax.plot(grid, [minutes(p) for p in grid], color=BLUE, linewidth=2)
    if wall < 0.6:
        ax.axvspan(wall, 0.6, color=BAD, alpha=0.1, linewidth=0)
        ax.text(0.595, 8, "unstable", color=BAD, size=12, ha="right", rotation=90 if wall > 0.5 else 0)
    ax.axvline(tested, color=MUTED, linestyle=":", clip_on=False)
    ax.set(xlim=(0, 0.6), ylim=(0, 240))
    routing = [[0, tested], [returning, 0]]
    now = OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=routing, servers=[doctors, technicians])
    if now.is_stable:
        stay = 60 * now.mean_time_in_network
        ax.plot(tested, min(stay, 240), "o" if stay <= 240 else "^", color=INK, clip_on=False)
        present = " with the doctor and ".join(f"{number:.1f}" for number in now.mean_number)
        sentence = f"A patient stays {stay:.0f} minutes on average. The mean numbers are {present} in the test room."
    else:
        sentence = overload(now)
    return beside(network_diagram(now), plots.picture(ax)), sentence
