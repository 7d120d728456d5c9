"""Ordinary models with a known algorithm get an answer, and measures keep their meaning at the edge."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

import mqsn
from mqsn import BCMPNetwork, ModelError, MulticlassQueue, OpenNetwork, PhaseType
from reference_cases import close


def test_identical_classes_on_two_stacks_get_the_same_throughput():
    stacks = BCMPNetwork(populations=[3, 3], service_rates=[Fraction(1), 2], visits=[[1, 1]] * 2, disciplines="LIFO-PR")
    assert stacks.throughput[:, 0].tolist() == [Fraction(63, 127)] * 2
    assert "is reducible" in repr(stacks)
    assert "is reducible" in repr(stacks.equilibrium())
    started = stacks.replace(start=[[1, 1, 1, 2, 2, 2], []])
    assert started.throughput[:, 0].astype(float) == pytest.approx([0.110, 0.882], abs=5e-4)
    assert dict(started.equilibrium()) == dict(started.chain().equilibrium())
    with pytest.raises(ModelError, match="no state of this network"):
        stacks.replace(start=[[1, 1, 1], [2, 2]])


def lone_customers(order, start=None):
    rates = [{"A": [1, 5], "B": [5, 1]}[kind] for kind in order]
    loop = [[[0, 1], [1, 0]]] * 4
    return BCMPNetwork(populations=[1] * 4, service_rates=rates, routing=loop, disciplines="FIFO", start=start)


@pytest.mark.parametrize("order", ["AABB", "ABAB"])
def test_customers_who_keep_their_order_need_a_start_without_a_product_form(order):
    with pytest.raises(mqsn.ReducibleError, match="start="):
        _ = lone_customers(order).throughput
    with pytest.warns(UserWarning, match="start="):
        lone_customers(order).simulate(1)


@pytest.mark.parametrize(("line", "throughput"), [((1, 2, 3, 4), 1.2766), ((1, 3, 2, 4), 1.2950)])
def test_the_start_picks_the_order(line, throughput):
    network = lone_customers("AABB", start=(line, ()))
    assert network.throughput[:, 0].sum() == pytest.approx(throughput, abs=5e-5)
    run = network.simulate(20, seed=1, warm_up=0)
    assert run.services


def test_the_rate_of_a_stream_needs_no_chain():
    loop = OpenNetwork(arrival_rates=[0.07, 0, 0], service_rates=[1] * 3, routing=[[0, 1, 0], [0, 0, 1], [0.9, 0, 0]])
    stream = loop.stream(None, 1)
    assert [stream.rate, stream.mean] == close([0.7, 1 / 0.7])
    assert "0.7" in repr(stream)
    ring = mqsn.ClosedNetwork(population=999, service_rates=[1] * 5, routing=np.roll(np.eye(5), 1, 1))
    assert ring.stream(1, 2).rate == close(999 / 1003)


def test_fifo_classes_with_their_own_rates_wait_as_pollaczek_and_khinchine_say():
    queue = MulticlassQueue(arrival_rates=[Fraction(1), 1], service_rates=[3, 5], discipline="FIFO")
    assert queue.mean_waiting_time.tolist() == [Fraction(34, 105)] * 2
    services = [PhaseType.erlang(2, mean=0.1), PhaseType.hyperexponential([0.5, 0.5], [10, 30])]
    for servers in 1, 2:
        fifo = mqsn.Discipline.named("FIFO", servers=servers)
        phased = mqsn.MulticlassPhaseTypeQueue(arrival_rates=[0.5, 0.2], services=services, discipline=fifo)
        assert phased.mean_number == pytest.approx(phased.replace(capacity=7).mean_number, rel=1e-6)


def test_a_loss_network_of_three_links_of_a_hundred():
    usage = np.vstack([np.eye(3), 1 - np.eye(3)])
    network = mqsn.LossNetwork(arrival_rates=[30] * 6, service_rates=[1] * 6, usage=usage, capacities=[100] * 3)
    assert network.loss_probability == pytest.approx([0.02156] * 3 + [0.04231] * 3, abs=5e-6)


@pytest.mark.parametrize("load", [1e-3, 300, 1e5, 1e100])
def test_links_in_a_row_act_as_the_smallest_at_any_load(load):
    row = mqsn.LossNetwork(arrival_rates=[load] * 2, service_rates=[1, 1], usage=[[1, 1]] * 2, capacities=[70, 900])
    single = row.replace(usage=[[1]] * 2, capacities=[70])
    assert row.loss_probability == close([mqsn.erlang_b(70, 2 * load)] * 2)
    assert row.log_normalizing_constant == close(single.log_normalizing_constant)
    assert row.equilibrium().mean() == close(single.mean_number)


def test_three_classes_on_a_fifo_triangle_need_no_list_of_states():
    visits = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    triangle = BCMPNetwork(populations=[5] * 3, service_rates=[1, 2, 3], visits=visits, disciplines="FIFO")
    assert triangle.mean_number == close(triangle.replace(disciplines="PS").mean_number)


@pytest.mark.parametrize("servers", [1, 2])
def test_the_product_form_of_a_large_network_with_classes_needs_no_list(servers):
    network = BCMPNetwork(
        populations=[10, 10], service_rates=[1, 2, 3], visits=[[1] * 3] * 2, disciplines="PS", servers=servers
    )
    lengths = mqsn.ClosedNetwork(population=20, service_rates=[1, 2, 3], visits=[1] * 3, servers=servers).equilibrium()
    pi = network.equilibrium()
    assert pi[(1,) * 10, (2,) * 7, (2,) * 3] == close(lengths[10, 7, 3] / math.comb(20, 10))
    assert "Distribution on over" in repr(pi)
    with pytest.raises(mqsn.TooLargeError):
        list(pi)


def test_terminals_at_a_fifo_processor_with_a_rate_per_class():
    network = BCMPNetwork(
        populations=[4, 2], service_rates=[[0.1, 3], [0.2, 1]], visits=[[1, 1]] * 2, disciplines=["INF", "FIFO"]
    )
    in_order = network.chain().equilibrium()
    assert network.mean_number[:, 1] == close(in_order.expect(lambda state: [state[1].count(c) for c in (1, 2)]))
    larger = network.replace(populations=[14, 3])  # 12,240 states, but for the orders among those who think
    assert larger.mean_number.sum(axis=1) == close([14, 3])


@pytest.mark.parametrize(
    "rates",
    [
        {"birth": [1, 1], "death": [2, 2]},
        {"birth": [1, 1], "death": [0, 2, 2]},
        {"birth": [1, 1, 0], "death": [0, 2, 2]},
        {"birth": np.ones(2), "death": lambda n: 2},
        {"birth": lambda n: 1, "death": [2, 2]},
    ],
)
def test_birth_and_death_rates_may_be_lists(rates):
    process = mqsn.BirthDeath(**rates)
    assert np.array(process.equilibrium()) == close([4 / 7, 2 / 7, 1 / 7])
    assert process.chain().states == (0, 1, 2)


@pytest.mark.parametrize("blocking", ["lose", "hold", "jump-over"])
@pytest.mark.parametrize("limit", [None, 3])
def test_a_queue_without_room_would_lose_everyone_also_without_traffic(blocking, limit):
    network = OpenNetwork(
        arrival_rates=[1, 0],
        service_rates=[2, 2],
        routing=np.zeros((2, 2)),
        capacities=[None, 0],
        blocking=blocking,
        population_limit=limit,
    )
    assert network.loss_probability[1] == close(1)
    assert network.simulate(100, seed=1).loss_probability.value[1] == 1
    assert mqsn.Queue(arrival_rate=0, service_rate=1, capacity=0).loss_probability == 1
    assert mqsn.BirthDeath(birth=lambda n: 0, death=lambda n: 1, capacity=0).loss_probability == 1


@pytest.mark.parametrize(("kappa", "share"), [(lambda n: min(n, 2), 0.75), (lambda n: 3, 0.5), (lambda n: n, 0)])
def test_utilization_is_the_share_of_the_highest_speed(kappa, share):
    def evenly(position, n):
        return 1 / n

    discipline = mqsn.Discipline(kappa=kappa, gamma=evenly, delta=evenly)
    queue = MulticlassQueue(arrival_rates=[1.5], service_rates=1, discipline=discipline)
    assert queue.utilization[0] == close(share)
    assert queue.simulate(3000, seed=1).utilization.value[0] == pytest.approx(share, abs=0.05)


def test_the_time_that_a_customer_is_held_is_neither_waiting_nor_work():
    tandem = OpenNetwork(
        arrival_rates=[Fraction(1), 0],
        service_rates=[2, 1],
        routing=[[0, 1], [0, 0]],
        capacities=[2, 1],
        blocking="hold",
    )
    held = tandem.equilibrium().expect(lambda n: n[0] > 0 and n[1] == 1)
    assert tandem.mean_number[0] == tandem.mean_number_waiting[0] + tandem.utilization[0] + held


@pytest.mark.parametrize("is_open", [True, False])
def test_the_sojourn_time_at_an_unvisited_kelly_whittle_queue_is_that_of_a_rare_visitor(is_open):
    def shared(n):
        return math.factorial(sum(n)) // math.prod(map(math.factorial, n))

    def network(rare):
        if is_open:
            flow = {"arrival_rates": [1, 0, rare], "routing": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}
        else:
            flow = {"population": 3, "routing": [[0, 1 - rare, rare], [1, 0, 0], [1, 0, 0]]}
        return mqsn.KellyWhittleNetwork(service_rates=[200, 300, 4], psi=shared, phi=shared, **flow)

    assert network(0).mean_sojourn_time == pytest.approx(network(1e-9).mean_sojourn_time, rel=1e-7)
    assert network(0).mean_sojourn_time[2] > 1.005 / 4


@pytest.mark.parametrize("think_time", [1e-3, 1000, 1e6])
def test_a_large_network_with_a_think_time_gives_the_same_by_every_method(think_time):
    demands = np.append(think_time, np.linspace(0.5, 1, 70))
    servers = [math.inf, 4, *[1] * 69]
    network = mqsn.ClosedNetwork(population=3000, service_rates=1 / demands, visits=[1] * 71, servers=servers)
    analysis = network.mean_value_analysis()
    assert network.mean_number == close(analysis.mean_number[-1])
    assert network.equilibrium().marginal(3).mean() == close(network.mean_number[2])
    assert network.throughput_curve().throughput == close(analysis.throughput[:, 0])
    assert network.log_normalizing_constant == close(-np.log(analysis.throughput[1:, 0]).sum())


def test_buzens_table_is_right_far_beyond_the_range_of_floats():
    network = mqsn.ClosedNetwork(population=4000, service_rates=[0.01, 0.02], visits=[1, 1], servers=math.inf)
    m = np.arange(4001)[:, None]
    assert network.buzen_table(log=True) == pytest.approx(m * np.log([100, 150]) - special.gammaln(m + 1), abs=1e-8)


def test_a_queue_behind_an_overloaded_one_is_not_called_unstable():
    tandem = OpenNetwork(arrival_rates=[3, 0], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
    with pytest.raises(mqsn.UnstableError, match="Queue 1") as caught:
        tandem.equilibrium()
    assert "Queue 2" not in str(caught.value)


def test_listed_births_go_on_at_a_capacity_and_are_lost():
    process = mqsn.BirthDeath(birth=[2] * 4, death=[3] * 4, capacity=4)
    assert process.loss_probability == close(mqsn.Queue(arrival_rate=2, service_rate=3, capacity=4).loss_probability)


def test_an_overloaded_network_with_a_large_limit_keeps_its_probabilities():
    full = mqsn.RoutedNetwork(
        routes=[[1]], arrival_rates=[10], service_rates=[1], disciplines="PS", population_limit=400
    )
    assert full.equilibrium()[(((1, 1),) * 400,)] == close(0.9)


def test_speeds_that_fall_with_the_number_present():
    def evenly(position, n):
        return 1 / n

    slowing = mqsn.Discipline(kappa=lambda n: 1 / n, gamma=evenly, delta=evenly)
    network = BCMPNetwork(populations=[1200], service_rates=[1, 1], visits=[[1, 1]], disciplines=slowing)
    assert network.mean_number[0] == close([600, 600])


def test_buzens_table_takes_many_customers_at_single_servers():
    table = mqsn.ClosedNetwork(population=200_000, service_rates=[1, 1], visits=[1, 1]).buzen_table()
    assert table[-1] == close([1, 200_001])
