"""Are the speeds at which queues are served balanced?

Speeds kappa_j(n) are balanced if there is a phi with kappa_j(n) = phi(n - e_j) / phi(n). That is detailed
balance for a chain that gains customers at rate 1 and loses them at these speeds. So Kolmogorov's
criterion decides it, and path products give phi.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from mqsn import inputs
from mqsn.chains.lattice import chain_up_to
from mqsn.checks.kolmogorov import check_kolmogorov
from mqsn.checks.verdict import Verdict
from mqsn.errors import ModelError
from mqsn.inputs import Number, Numbers, State
from mqsn.numerics.cycles import TOLERANCE
from mqsn.tables import show


def check_balanced_service(speeds: Callable[[State], Numbers], *, queues: int, limit: int) -> "ServiceVerdict":
    """Check the speeds(n), one per queue, in all states with at most `limit` customers.

    The verdict has the function `phi` if they are balanced, and a failing cycle as its witness if not.

    >>> equal_shares = lambda n: [Fraction(k, sum(n)) for k in n]
    >>> check_balanced_service(equal_shares, queues=2, limit=4).phi((2, 2))
    Fraction(6, 1)
    """
    inputs.function(speeds, "speeds")
    return ServiceVerdict(speeds, inputs.whole(queues, "queues", least=1), inputs.whole(limit, "limit", least=2))


class ServiceVerdict(Verdict):
    _speeds: Callable[[State], Numbers]
    _known: dict[State, Number]

    def __init__(self, speeds: Callable[[State], Numbers], queues: int, limit: int) -> None:
        self._set(_speeds=speeds, _known={(0,) * queues: Fraction(1)})

        def rule(n: State) -> Iterator[tuple[State, Number]]:
            yield from (((*n[:j], n[j] + 1, *n[j + 1 :]), 1) for j in range(queues))
            yield from self._below(n)

        verdict = check_kolmogorov(chain_up_to(rule, (0,) * queues, limit, None, queues))
        note = f"Checked up to {limit} customers. Steps up count as rate 1."
        super().__init__("Balanced service", verdict.residual, verdict.witness, verdict._summary, note)

    def _below(self, n: State) -> list[tuple[State, Number]]:
        """Each state with one customer less, and the speed that leads to it."""
        if not any(n):
            return []
        speeds = inputs.vector(self._speeds(n), f"speeds({show(n)})", inputs.non_negative, len(n))
        busy = [(j, inputs.positive(speeds[j], f"speeds({show(n)})[{j}]")) for j in range(len(n)) if n[j]]
        return [((*n[:j], n[j] - 1, *n[j + 1 :]), speed) for j, speed in busy]

    def phi(self, state: State) -> Number:
        """The balance function, with phi(0) = 1. Beyond the limit, each new state is checked as it is met."""
        if not self:
            raise ModelError("These speeds are not balanced, so there is no phi. The witness shows why.")
        state, known = inputs.as_state(state), self._known
        if (
            min(inputs.counts(state) or [-1]) < 0
            or not isinstance(state, tuple)
            or len(state) != len(next(iter(known)))
        ):
            raise ModelError(f"phi needs a state such as {next(iter(known))}, but got {state!r}.")
        pending: list[Any] = [state]
        while pending:
            if (n := pending[-1]) in known:
                pending.pop()
            elif missing := [m for m, _ in self._below(n) if m not in known]:
                pending += missing
            else:
                values = [known[m] / speed for m, speed in self._below(n)]
                if min(values) < max(values) * Fraction(1 - TOLERANCE):
                    raise ModelError(f"The speeds are not balanced at {show(n)}, which lies beyond the limit checked.")
                known[n] = values[0]
        return known[state]
