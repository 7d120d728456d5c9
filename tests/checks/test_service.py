import math
from fractions import Fraction

import numpy as np
import pytest

from mqsn import MarkovChain, ModelError, TooLargeError, check_balanced_service, check_kolmogorov
from mqsn.chains.lattice import moved


def shares(favour, number=Fraction):
    def speeds(n):
        claims = [favour * n[0], *n[1:]]
        return [number(claim) / number(sum(claims)) for claim in claims]

    return speeds


@pytest.mark.parametrize("queues", [1, 2, 3])
@pytest.mark.parametrize("speeds", [shares(1), shares(2), list, lambda n: [1 + (sum(n) == 4) * k for k in n]])
def test_balanced_speeds_are_those_that_satisfy_kolmogorovs_criterion(speeds, queues):
    def rule(n):
        for j in range(1, queues + 1):
            yield moved(n, 0, j), int(sum(n) < 4)
            yield moved(n, j, 0), speeds(n)[j - 1] if n[j - 1] else 0

    chain = MarkovChain.from_rule(rule, (0,) * queues)
    verdict = check_balanced_service(speeds, queues=queues, limit=4)
    assert bool(verdict) == bool(check_kolmogorov(chain))
    if not verdict:
        cycle = verdict.witness
        assert cycle.forward_rates == tuple(map(chain.rate, cycle.states, cycle.states[1:]))
        assert cycle.backward_rates == tuple(map(chain.rate, cycle.states[1:], cycle.states))


def test_float32_speeds_are_judged_to_their_own_precision():
    verdict = check_balanced_service(shares(1, np.float32), queues=2, limit=8)
    assert verdict and "float32" in verdict.note
    assert verdict.phi((20, 20)) == pytest.approx(math.comb(40, 20), rel=1e-5)
    assert not check_balanced_service(shares(1.001, np.float32), queues=2, limit=8)


def test_phi_checks_the_states_beyond_the_limit():
    verdict = check_balanced_service(lambda n: [1, 1 + (n == (3, 3))], queues=2, limit=3)
    assert verdict.phi((2000, 0)) == 1
    with pytest.raises(ModelError, match=r"not balanced at \(3, 3\)"):
        verdict.phi((4, 4))


@pytest.mark.parametrize(("queues", "limit"), [(900, 2), (2, 10_000)])
def test_too_many_states_or_speeds_are_refused(queues, limit):
    with pytest.raises(TooLargeError):
        check_balanced_service(list, queues=queues, limit=limit)
