import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import mqsn
from examples import clinic, closed_networks, open_networks, tandem
from mqsn import ClosedNetwork, ModelError, OpenNetwork
from mqsn.networks.blocking import PROTOCOLS
from reference_cases import cases, close, near

RING = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


def check_distribution(pi, listed):
    assert [pi[entry["state"]] for entry in listed] == near([entry["p"] for entry in listed])


@cases("blocking_network")
def test_reference_networks_by_both_routes(given, expected):
    arguments = {
        "service_rates": given["mu"],
        "routing": given["routing"],
        "servers": [float(servers) for servers in given["servers"]],
        "capacities": given["capacity"],
        "blocking": given["protocol"],
        "acceptance": given.get("accept"),
    }
    if "population" in given:
        network = ClosedNetwork(population=given["population"], **arguments)
    else:
        network = OpenNetwork(arrival_rates=given["arrival_rate"] * np.array(given["entry"]), **arguments)
        admitted = network.arrival_rates @ (1 - network.loss_probability)
        assert [admitted, network.stream(0, None).rate] == near([expected["admitted_rate"]] * 2)
    for pi in network.equilibrium(), network.chain().equilibrium():
        assert len(pi) == expected["n_states"]
        check_distribution(pi, expected["distribution"])
    assert network.mean_number == near(expected["mean_number"])
    assert network.throughput == near(expected["completion_rate"])


@cases("tandem_capacity")
def test_reference_tandem_without_a_product_form(given, expected):
    network = tandem(
        arrival_rates=[given["arrival_rate"], 0],
        service_rates=given["mu"],
        capacities=given["capacity"],
        blocking="lose",
    )
    assert (network.has_product_form, network.is_stable) == (expected["product_form"], True)
    with pytest.raises(ModelError, match="limit="):
        network.equilibrium()
    pi = network.chain(limit=80).equilibrium()
    check_distribution(pi, expected["probabilities"])
    assert pi.mean() == near(expected["mean_number"])
    assert pi.expect(math.prod) - math.prod(pi.mean()) == near(expected["covariance"])
    assert network.replace(population_limit=80).loss_probability[0] == near(expected["loss_probability"])


@cases("vacancy_cycle")
def test_reference_cycle_of_vacancies(given, expected):
    network = ClosedNetwork(
        population=given["population"],
        service_rates=given["mu"],
        routing=RING,
        capacities=given["capacity"],
        blocking="hold",
    )
    chain = network.chain()
    for name in "backward_partial_balance", "partial_balance", "detailed_balance":
        assert bool(getattr(mqsn, f"check_{name}")(chain)) == expected[name]
    check_distribution(network.equilibrium(), expected["distribution"])
    assert network.mean_number == near(expected["mean_number"])
    holes = lambda n: math.prod(given["mu"][j - 1] ** (n[j] - given["capacity"][j]) for j in range(3))  # noqa: E731
    assert mqsn.check_backward_partial_balance(chain, holes)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@settings(max_examples=80)
@given(network=open_networks(limits=st.none() | st.integers(1, 4)) | closed_networks(), data=st.data())
def test_both_routes_agree_exactly_under_every_protocol(protocol, network, data):
    size = len(network.servers)
    changes = {"blocking": protocol, "capacities": [data.draw(st.integers(1, 3)) for _ in range(size)]}
    if protocol == "jump-over":
        chances = (
            st.none()
            | st.lists(st.sampled_from([1, Fraction(1, 3), 0]), min_size=1, max_size=3)
            | st.just(lambda n: Fraction(1, n + 2))
        )
        changes["acceptance"] = [data.draw(chances) for _ in range(size)]
    try:
        network = network.replace(**changes)
        pi = network.chain().equilibrium()
    except ModelError:  # too little room for the population, or several ways to lock up
        assume(False)
    assert network.has_product_form or protocol in ("lose", "hold")
    assert network.equilibrium().distance(pi) == 0
    assert len(network.equilibrium()) == len(list(network.equilibrium()))
    assert list(network.mean_number) == list(pi.mean())
    assert list(network.throughput) == [network.stream(j + 1, None).rate for j in range(size)]
    assert network.replace(service_rates=network.service_rates.astype(float)).throughput == close(network.throughput)
    if isinstance(network, OpenNetwork):
        assert network.arrival_rates @ (1 - network.loss_probability) == network.stream(0, None).rate
    if network.has_product_form:
        assert mqsn.check_partial_balance(network.chain(), network.equilibrium())


@pytest.mark.parametrize("protocol", ["stop", "recirculate", "jump-over"])
@pytest.mark.parametrize("capacities", [[2, None], [None, 2]])
def test_a_queue_with_unlimited_room_stays_exact_beside_a_finite_one(protocol, capacities):
    network = clinic(arrival_rates=[2.5, 0.5], capacities=capacities, blocking=protocol)
    cut = network.replace(population_limit=50)
    assert network.chain(limit=50).equilibrium().distance(network.equilibrium()) < 1e-12
    for measure in "mean_number", "throughput", "loss_probability", "mean_time_in_network":
        assert getattr(network, measure) == near(getattr(cut, measure))


def test_acceptance_can_tame_an_overloaded_queue_without_a_capacity():
    network = tandem(arrival_rates=[2.5, 0], blocking="jump-over", acceptance=[lambda n: 1 / (n + 1), None])
    assert network.mean_number == close([1.25, 5])
    assert not network.replace(acceptance=[lambda n: 0.9, None]).is_stable


def test_recirculation_has_the_equilibrium_of_stopping_with_more_completions():
    stop, again = (tandem(capacities=2, blocking=protocol) for protocol in ("stop", "recirculate"))
    assert stop.equilibrium() == again.equilibrium()
    assert (2, 2) not in stop.equilibrium()
    assert stop.throughput.astype(float) == near([0.8, 0.8])
    assert again.throughput.astype(float) == near([0.844, 0.9], within=5e-4)


def test_jump_over_fills_the_box_and_no_more():
    pi = tandem(capacities=1, blocking="jump-over").equilibrium()
    assert (len(pi), pi[0, 0]) == (4, Fraction(1, 2))


def test_acceptance_probabilities_enter_the_weights():
    assert tandem(blocking="jump-over", acceptance=[[1, Fraction(1, 2), 0], [1, 0]]).equilibrium()[0, 0] == Fraction(
        6, 13
    )


def test_the_product_formula_is_never_returned_where_it_is_wrong():
    network = tandem(arrival_rates=[1.0, 0], capacities=[1, 60], blocking="lose")
    assert network.equilibrium()[0, 0] == near(0.4838, within=5e-5)
    assert np.linalg.matrix_rank([[network.equilibrium()[i, j] for j in range(3)] for i in range(2)]) == 2


def test_losing_and_holding_have_a_product_form_in_the_known_cases():
    assert tandem(capacities=[None, 2], blocking="lose").has_product_form
    assert not tandem(capacities=2, blocking="hold").has_product_form
    assert tandem(routing=[[0, Fraction(1, 2)], [1, 0]], capacities=2, blocking="hold").has_product_form


def test_a_tandem_has_no_backward_partial_balance():
    verdict = mqsn.check_backward_partial_balance(tandem().chain(limit=4), tandem().equilibrium())
    assert max(abs(each.flow_out - each.flow_in) for each in verdict.failures) == Fraction(1, 3)
    assert mqsn.check_backward_partial_balance(tandem(routing=[[0, Fraction(1, 2)], [1, 0]]).chain(limit=4))


@pytest.mark.parametrize("factor", [0, Fraction(1, 3)])
@pytest.mark.parametrize(("keep", "holds"), [(lambda n: sum(n) <= 2, True), (lambda n: n[0] <= 1, False)])
def test_truncation_keeps_the_proportions_exactly_when_the_boundary_balances(keep, holds, factor):
    chain = tandem(population_limit=4).chain()
    predicted = {n: p * (1 if keep(n) else factor) for n, p in chain.equilibrium().items()}
    assert bool(mqsn.check_truncation(chain, keep)) == holds
    assert (chain.truncated(keep, factor).equilibrium().distance(predicted) == 0) == holds


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"capacities": 2}, "Say what happens"),
        ({"capacities": 2, "blocking": "drop"}, "Choose from"),
        ({"capacities": [2, 0], "blocking": "stop"}, "for ever"),
        ({"capacities": [2], "blocking": "stop"}, "capacities has length 1"),
        ({"acceptance": [[1], [1]], "blocking": "stop"}, "jump-over"),
        ({"acceptance": [[1.5], [1]], "blocking": "jump-over"}, r"acceptance\[0\]\[0\] is 1.5"),
        ({"acceptance": [0.5, 0.5], "blocking": "jump-over"}, "must be a list"),
    ],
)
def test_bad_arguments_are_named(bad, message):
    with pytest.raises(ModelError, match=message):
        tandem(**bad)
