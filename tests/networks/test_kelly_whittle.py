import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import clinic, closed_networks, open_networks, rates
from mqsn import KellyWhittleNetwork, ModelError, check_balanced_service
from mqsn.chains.lattice import moved
from reference_cases import cases, close, near

HALF = Fraction(1, 2)


def one(n):
    return 1


def tandem(**changes):
    network = KellyWhittleNetwork(
        arrival_rates=[Fraction(2), 0],
        service_rates=[5, 7],
        routing=[[0, 1], [0, 0]],
        psi=lambda m: sum(m) < 3,
        phi=one,
    )
    return network.replace(**changes)


@cases("kelly_whittle")
def test_reference_network_by_both_routes(given, expected):
    psi, phi = ({tuple(entry["state"]): entry["value"] for entry in given[name]} for name in ("psi", "phi"))
    arrival_rates = given["arrival_rate"] * np.array(given["entry"])
    network = KellyWhittleNetwork(
        arrival_rates=arrival_rates, service_rates=given["mu"], routing=given["routing"], psi=psi, phi=phi
    )
    for pi in network.equilibrium(), network.chain().equilibrium():
        assert len(pi) == expected["n_states"]
        assert [pi[entry["state"]] for entry in expected["distribution"]] == near(
            [entry["p"] for entry in expected["distribution"]]
        )
    assert network.mean_number == near(expected["mean_number"])
    assert network.throughput == near(expected["completion_rate"])
    assert network.chain().stream(lambda link: link[0] == 0).rate == near(expected["admitted_rate"])


@given(
    open_networks() | closed_networks(),
    st.functions(like=one, returns=rates, pure=True),
    st.functions(like=one, returns=rates | st.just(0), pure=True),
)
def test_any_psi_and_phi_give_the_product_form(plain, phi, psi):
    size = (
        {"arrival_rates": plain.arrival_rates} if hasattr(plain, "arrival_rates") else {"population": plain.population}
    )
    network = KellyWhittleNetwork(
        service_rates=plain.service_rates, routing=plain.routing, psi=lambda m: psi(m) * (sum(m) < 4), phi=phi, **size
    )
    chain = network.chain()
    assert dict(network.equilibrium()) == dict(chain.equilibrium())
    rho = network.traffic_rates / network.service_rates
    assert mqsn.check_partial_balance(chain, lambda n: phi(n) * math.prod(r**k for r, k in zip(rho, n, strict=True)))


def test_queues_with_their_own_speeds_are_a_jackson_network_also_with_unlimited_room():
    jackson = clinic(servers=[2, math.inf])

    def phi(n):
        return Fraction(1, 2 ** max(n[0] - 1, 0) * math.factorial(n[1]))

    network = KellyWhittleNetwork(
        arrival_rates=[9.0, 0], service_rates=[12, 4], routing=jackson.routing, psi=phi, phi=phi
    )
    for measure in "mean_number", "throughput", "mean_sojourn_time":
        assert getattr(network, measure) == close(getattr(jackson, measure))
    assert network.equilibrium()[90, 3] == close(jackson.equilibrium()[90, 3])
    assert not network.equilibrium().is_finite


def test_routing_matters_only_through_the_traffic_rates():
    assert tandem().equilibrium() == tandem(arrival_rates=[1, 1], routing=[[0, HALF], [HALF, 0]]).equilibrium()


def test_arrivals_are_poisson_if_psi_is_any_multiple_of_phi():
    network = tandem(arrival_rates=[1.0, 0], psi=lambda m: 2)
    stream = network.chain(limit=25).stream((0, 1))
    assert [stream.rate, stream.scv, *network.throughput] == close([2, 1, 2, 2])
    assert tandem(arrival_rates=[1.0, 0], psi=lambda m: 1 + m[0]).chain(limit=25).stream((0, 1)).scv > 1.01


def test_a_move_and_its_reverse_share_a_base_state():
    network = tandem(routing=[[0, HALF], [HALF, 0]], psi=lambda m: sum(m) < 3 and m != (1, 0))
    assert network.chain().rate((2, 0), (1, 1)) == network.chain().rate((1, 1), (2, 0)) == 0
    assert network.equilibrium() == network.chain().equilibrium()


def test_a_state_space_that_leaks_is_caught():
    def inside(n):
        return n[0] <= 1

    network = tandem(psi=inside, phi=inside)
    for call in network.equilibrium, lambda: network.chain(limit=5):
        with pytest.raises(ModelError, match=r"reach \(2, 0\), where phi is 0"):
            call()


@pytest.mark.parametrize("arrival_rate", [5.0, 9.0])
def test_overload_is_reported(arrival_rate):
    network = KellyWhittleNetwork(arrival_rates=[arrival_rate], service_rates=[5], routing=[[0]], psi=one, phi=one)
    assert not network.is_stable
    assert "unstable" in repr(network)


def test_weights_that_grow_for_long_before_they_fall_are_not_mistaken_for_overload():
    def phi(n):
        return Fraction(1, math.factorial(n[0]))

    network = KellyWhittleNetwork(arrival_rates=[2500.0], service_rates=[1], routing=[[0]], psi=phi, phi=phi)
    assert network.mean_number == close([2500])


def test_customers_can_change_type():
    def sharing(n):  # both types share the server of each queue
        return math.comb(n[0] + n[2], n[0]) * math.comb(n[1] + n[3], n[1])

    network = KellyWhittleNetwork(
        arrival_rates=[[Fraction(2), 0], [0, 0]],
        service_rates=[[6, 4], [9, 3]],
        routing={((1, 1), (1, 2)): HALF, ((1, 2), (2, 1)): 1, ((2, 1), (2, 2)): Fraction(1, 3)},
        psi=lambda m: sharing(m) * (sum(m) < 3),
        phi=sharing,
    )
    assert network.traffic_rates.tolist() == [[2, 1], [1, Fraction(1, 3)]]
    assert network.mean_number.ravel().tolist() == list(network.chain().equilibrium().mean())
    assert repr(network).splitlines()[-1].split()[:3] == ["2", "2", "3"]  # type, queue and service rate


def free_places(m):
    """Choose between two queues of room 2 in proportion to their free places."""
    return [Fraction(3 * (2 - k), max(4 - sum(m), 1)) for k in m]


def test_state_dependent_routing_solves_its_traffic_equations_at_any_external_rate():
    network = tandem(arrival_rates=free_places, routing=[[0, 0], [0, 0]], psi=one)
    assert network.has_product_form
    assert dict(network.equilibrium()) == dict(network.chain().equilibrium())
    h = network.traffic_weight
    assert h((1, 1)) == Fraction(3, 2) * 2
    assert h((0, 1)) * sum(free_places((0, 1))) == h((1, 1)) + h((0, 2))  # the outside's equation has its rate 3
    other = network.replace(service_rates=[1, 9], phi=lambda n: 1 + n[0])
    assert all(other.traffic_weight(n) == h(n) for n in network.equilibrium())


def test_slowing_a_whole_base_state_is_the_same_in_psi_as_in_the_routing():
    def f(m):
        return Fraction(sum(m) < 3, 1 + m[1])

    by_routing = tandem(
        psi=one, arrival_rates=lambda m: [2 * f(m), 0], routing=lambda m: [[1 - f(m), f(m)], [0, 1 - f(m)]]
    )
    first, second = by_routing.chain(), tandem(psi=f).chain()
    assert all(first.rate(x, y) == second.rate(x, y) for x in first.states for y in first.states)
    assert all(by_routing.traffic_weight(n) == 2 ** sum(n) for n in first.states)


@pytest.mark.parametrize(
    "choice",
    [lambda m: [Fraction(m[0] <= m[1]), m[0] > m[1]], lambda m: [Fraction(1 + m[1]), 1]],
    ids=["shortest queue", "lopsided"],
)
def test_routing_without_a_solution_is_solved_through_the_chain(choice):
    network = tandem(arrival_rates=choice, routing=[[0, 0], [0, 0]])
    assert not network.has_product_form
    assert mqsn.check_global_balance(network.chain(), network.equilibrium())
    assert not mqsn.check_partial_balance(network.chain())
    with pytest.raises(ModelError, match="no solution"):
        network.traffic_weight((0, 0))


@given(st.functions(like=one, returns=rates, pure=True))
def test_phi_is_recovered_from_balanced_speeds(phi):
    verdict = check_balanced_service(lambda n: [phi(moved(n, j, 0)) / phi(n) for j in (1, 2)], queues=2, limit=3)
    assert verdict
    assert all(verdict.phi(n) == phi(n) / phi((0, 0)) for n in [(0, 0), (2, 1), (3, 2)])


def test_a_path_of_two_steps_has_two_factors():
    assert check_balanced_service(lambda n: n, queues=1, limit=2).phi((2,)) == HALF


def test_unequal_shares_have_a_cycle_and_no_phi():
    verdict = check_balanced_service(
        lambda n: [Fraction(k, 2 * n[0] + n[1]) for k in (2 * n[0], n[1])], queues=2, limit=3
    )
    assert set(verdict.witness.states) == {(0, 0), (1, 0), (1, 1), (0, 1)}
    assert (verdict.witness.forward_product, verdict.witness.backward_product) == (Fraction(2, 3), Fraction(1, 3))
    with pytest.raises(ModelError, match="no phi"):
        verdict.phi((1, 1))
    with pytest.raises(ModelError, match="beyond the limit"):
        check_balanced_service(lambda n: [1 + (n == (3, 3)), 1], queues=2, limit=3).phi((4, 4))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"population": 2, "arrival_rates": [1, 0]}, "either"),
        ({"arrival_rates": None, "population": 2}, "cannot leak"),
        ({"psi": 1}, "psi must be a function"),
        ({"phi": lambda n: -1}, r"phi\(\(0, 0\)\) is -1"),
        ({"routing": [[0, 1], [1, 0]]}, "never leave"),
        ({"routing": {((1, 1), (2, 1)): 1}}, "classes from 1 to 1"),
        ({"arrival_rates": [1]}, "length"),
    ],
)
def test_bad_arguments_are_named(bad, message):
    with pytest.raises(ModelError, match=message):
        tandem(**bad).equilibrium()
