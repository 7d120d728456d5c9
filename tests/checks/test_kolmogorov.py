import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqsn
from examples import irreducible_rates, rates, ring, tandem
from mqsn import MarkovChain, check_detailed_balance, check_kolmogorov
from mqsn.numerics import cycles
from mqsn.numerics.moves import Moves
from reference_cases import close


@st.composite
def reversible_rates(draw):
    conductances = draw(irreducible_rates())
    weight = {x: draw(rates) for x, _ in sorted(conductances)}
    both_ways = {pair: c for (x, y), c in conductances.items() for pair in [(x, y), (y, x)]}
    return {(x, y): c / weight[x] for (x, y), c in both_ways.items()}


@given(reversible_rates())
def test_a_reversible_chain_passes_and_path_products_give_its_equilibrium(rates):
    chain = MarkovChain.from_rates(rates)
    verdict = check_kolmogorov(chain)
    assert (bool(verdict), verdict.residual, verdict.witness) == (True, 0, None)
    assert chain.equilibrium(method="paths") == chain.equilibrium()
    assert mqsn.check_global_balance(chain, chain.equilibrium(method="paths"))


@given(reversible_rates() | irreducible_rates(), st.data(), st.sampled_from([Fraction, float]))
def test_the_criterion_agrees_with_detailed_balance_and_its_witness_is_true(rates, data, kind):
    rates[data.draw(st.sampled_from(sorted(rates)))] *= 2
    chain = MarkovChain.from_rates({pair: kind(rate) for pair, rate in rates.items()})
    verdict = check_kolmogorov(chain)
    assert bool(verdict) == bool(check_detailed_balance(chain))
    if cycle := verdict.witness:
        steps = list(itertools.pairwise(cycle.states))
        assert cycle.states[0] == cycle.states[-1]
        assert len(set(cycle.states)) == len(steps)
        assert cycle.forward_product == close(math.prod(chain.rate(x, y) for x, y in steps))
        assert cycle.backward_product == close(math.prod(chain.rate(y, x) for x, y in steps))
        assert verdict.residual == close(1 - cycle.backward_product / cycle.forward_product)


@pytest.mark.parametrize("size", [3, 60])
def test_a_one_way_cycle_of_tiny_rates_is_not_reversible(size):
    verdict = check_kolmogorov(ring(size, forwards=1e-9))
    assert verdict.witness.forward_product > verdict.witness.backward_product == 0
    assert f"e-{9 * size:02}" in repr(verdict)


def test_a_tandem_fails_on_a_triangle():
    assert check_kolmogorov(tandem().chain(limit=8)).witness.states == ((0, 0), (1, 0), (0, 1), (0, 0))


@pytest.mark.parametrize("flaw", [((30, 20), (31, 20)), ((0, 20), (0, 21)), ((39, 0), (38, 0)), ((17, 33), (17, 32))])
def test_one_slightly_wrong_rate_in_a_large_lattice_is_pinned_to_one_square(flaw):
    def rule(n):
        for (dx, dy), rate in {(1, 0): 1, (-1, 0): 9, (0, 1): 2, (0, -1): 30}.items():
            if min(other := (n[0] + dx, n[1] + dy)) >= 0 and max(other) < 40:
                yield other, rate * (1 + 1e-7 * ((n, other) == flaw))

    cycle = check_kolmogorov(MarkovChain.from_rule(rule, (0, 0))).witness
    assert len(cycle.states) == 5
    assert set(flaw) <= set(cycle.states)


def test_a_birth_death_chain_has_no_cycle_and_path_products_do_not_overflow():
    chain = mqsn.Queue(arrival_rate=5, service_rate=1, capacity=600).chain()
    assert "no cycle" in repr(check_kolmogorov(chain))
    assert chain.equilibrium(method="paths").mean() == close(599.75)


def test_path_products_refuse_a_chain_that_is_not_reversible():
    with pytest.raises(mqsn.ModelError, match="reversible"):
        ring(forwards=2, backwards=1).equilibrium(method="paths")


def test_a_reducible_chain_has_its_classes_named_and_its_cycles_checked():
    with pytest.raises(mqsn.ReducibleError, match=r"\{a\}, \{b\}"):
        check_kolmogorov(MarkovChain.from_rates({("a", "b"): 1}))
    assert not check_kolmogorov(MarkovChain.from_rates({("s", 0): 1, (0, 1): 1, (1, 2): 1, (2, 0): 1}))


def test_short_integers_do_not_overflow_in_a_long_chain():
    steps = np.arange(49_999, dtype=np.int32)
    line = Moves(50_000, np.append(steps, steps + 1), np.append(steps + 1, steps), np.ones(2 * len(steps)))
    assert cycles.failing_cycle(line.merged()) is None
