"""The ladder of balance equations.

Probability flows from x to y at the rate pi(x) q(x, y). Split the neighbours of each state into groups,
and ask that the flow out to each group equals the flow back from it:

    detailed balance   each neighbour is a group
    partial balance    a group per queue: a customer leaves queue i, against one entering it
    global balance     all neighbours are one group

Transition balance is detailed balance with equal weights. Each of the four implies the next.
"""

from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

from mqsn import inputs
from mqsn.chains.base import Chain
from mqsn.checks import groupings
from mqsn.checks.equations import Equation, Flow, Ledger
from mqsn.checks.groupings import Grouping
from mqsn.checks.measure import Measure, require_chain, weights
from mqsn.checks.verdict import Verdict
from mqsn.errors import ModelError
from mqsn.inputs import Array, State
from mqsn.numerics.cycles import TOLERANCE
from mqsn.numerics.moves import add_up
from mqsn.numerics.solvers import UNDERFLOW
from mqsn.tables import plural, show


def check_transition_balance(chain: Chain) -> "BalanceVerdict":
    """Is q(x, y) = q(y, x) for all states? Then all states are equally likely.

    >>> from mqsn import MarkovChain
    >>> bool(check_transition_balance(MarkovChain.from_rates({("a", "b"): 2, ("b", "a"): 2})))
    True
    """
    return BalanceVerdict("Transition balance", chain, lambda state: 1, groupings.by_neighbour)


def check_detailed_balance(chain: Chain, pi: Measure = None) -> "BalanceVerdict":
    """Is pi(x) q(x, y) = pi(y) q(y, x) for all states?

    `pi` is a Distribution, dict or function, of any scale; by default the chain's equilibrium.

    >>> from mqsn import MarkovChain
    >>> check_detailed_balance(MarkovChain.from_rates({(0, 1): 1, (1, 2): 1, (2, 0): 1})).witness
    At state 0, with 1: out 0.3333 ≠ in 0.
         transition  weight  rate  flow
    out  0 → 1       0.3333  1     0.3333
    """
    return BalanceVerdict("Detailed balance", chain, pi, groupings.by_neighbour)


def check_partial_balance(
    chain: Chain, pi: Measure = None, *, groups: Callable[[State, State], Hashable] | None = None
) -> "BalanceVerdict":
    """In each state, does the flow out by a customer leaving queue i equal that in by one entering it?

    States count the customers per queue, and queue 0 is the outside. For any other partition, let
    groups(state, neighbour) name the group that the neighbour is in.

    >>> from mqsn import MarkovChain
    >>> ring = MarkovChain.from_rates({((0, 0), (1, 0)): 1, ((1, 0), (0, 1)): 2, ((0, 1), (0, 0)): 4})
    >>> bool(check_partial_balance(ring, lambda n: 0.5 ** n[0] * 0.25 ** n[1]))
    True
    """
    if groups is None:
        return BalanceVerdict("Partial balance", chain, pi, groupings.by_queue)
    return BalanceVerdict("Partial balance", chain, pi, lambda chain: groupings.by_function(chain, groups))


def check_backward_partial_balance(chain: Chain, pi: Measure = None) -> "BalanceVerdict":
    """In each state, does the flow out by a customer entering queue j equal that in by one leaving it?

    This is partial balance for the empty places, which move against the customers.

    >>> import mqsn
    >>> cycle = mqsn.ClosedNetwork(population=5, service_rates=[1, 2, 3], routing=[[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    ...                            capacities=2, blocking="hold")
    >>> bool(check_backward_partial_balance(cycle.chain()))
    True
    """
    return BalanceVerdict("Backward partial balance", chain, pi, groupings.by_destination)


def check_truncation(
    chain: Chain, keep: Callable[[State], bool] | Iterable[State], pi: Measure = None
) -> "BalanceVerdict":
    """Does each kept state get back from the other states what it sends to them?

    Exactly then does chain.truncated(keep) leave the kept states in their old proportions.

    >>> from mqsn import MarkovChain
    >>> bool(check_truncation(MarkovChain.from_rates({(0, 1): 1, (1, 2): 1, (2, 0): 1}), keep=[0, 1]))
    False
    """
    return BalanceVerdict(
        "Balance across the boundary", chain, pi, lambda chain: groupings.across(chain, chain._kept(keep))
    )


def check_global_balance(chain: Chain, pi: Measure = None) -> "BalanceVerdict":
    """In each state, does the total flow out equal the total flow in?

    >>> from mqsn import MarkovChain
    >>> machine = MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 9})
    >>> bool(check_global_balance(machine, {"up": 9, "down": 1}))
    True
    """
    return BalanceVerdict("Global balance", chain, pi, groupings.all_together)


class BalanceVerdict(Verdict):
    """A verdict that can also list its `failures`, and the equations `at` any state."""

    _chain: Chain
    _weights: Array
    _grouping: Grouping
    _failing: Array

    def __init__(self, claim: str, chain: Chain, pi: Measure, group: Callable[[Chain], Grouping]) -> None:
        require_chain(chain)
        grouping = group(chain)
        self._set(_chain=chain, _grouping=grouping, _weights=weights(chain, pi))
        equations, flow_out, flow_in = self._sum_flows()
        judged, notes = self._judged(equations, np.maximum(flow_out, flow_in))
        residuals = _mismatch(flow_out[judged], flow_in[judged])
        fails = residuals > self._tolerance
        self._set(_failing=equations[judged][fails])
        residual = inputs.plain(residuals.max(initial=self._weights[0] * 0))
        witness, total = None, plural(len(residuals), "equation")
        if fails.any():
            # The first of the worst, so that rounding does not decide between equals.
            worst = np.argmax(fails & (residuals.astype(float) >= float(residual) * (1 - 1e-6)))
            witness = self._equation(*divmod(equations[judged][worst], len(grouping.labels)))
            summary = f"{fails.sum():,} of {total} out of balance"
            if pi is None and chain.cut_states:
                notes.append(
                    "The measure is the cut chain's equilibrium, so the cut itself may be the cause. To rule that out, "
                    "pass the weights of the uncut chain."
                )
        else:
            summary = f"{total} checked, " + ("exactly" if self._is_exact else "to a relative 1e-9")
        super().__init__(claim, residual, witness, summary, " ".join(notes))

    @cached_property
    def failures(self) -> tuple[Equation, ...]:
        """Every equation that does not balance."""
        return tuple(self._equation(*divmod(key, len(self._grouping.labels))) for key in self._failing)

    def at(self, state: State) -> Ledger:
        """The equations at one state, whether they balance or not."""
        i, grouping = self._chain._number(state), self._grouping
        leaving, entering = self._transitions_at(i)
        groups = sorted(
            {*grouping.always, *grouping.leaving[leaving], *grouping.entering[entering]} - {grouping.unchecked}
        )
        state = self._chain.states[i]
        cut = ", where the cut has removed some terms" * self._is_cut[i].item()
        return Ledger(f"{self.claim} at state {show(state)}{cut}", [self._equation(i, g) for g in groups])

    def _failing_states(self) -> list[State]:
        state, group = np.divmod(self._failing, max(len(self._grouping.labels), 1))
        return [self._chain.states[i] for i in np.union1d(state, group if self._grouping.is_pairwise else state)]

    @property
    def _is_exact(self) -> bool:
        return self._weights.dtype == object

    @property
    def _tolerance(self) -> float:
        return 0 if self._is_exact else TOLERANCE

    @cached_property
    def _rates(self) -> Array:
        return self._chain._jumps.rate.astype(self._weights.dtype)

    @cached_property
    def _is_cut(self) -> Array:
        """Which states have incomplete equations. An equation between two kept states never is."""
        cut = np.zeros(len(self._weights), dtype=bool)
        cut[[self._chain._index[state] for state in self._chain.cut_states]] = not self._grouping.is_pairwise
        return cut

    def _sum_flows(self) -> tuple[Array, Array, Array]:
        """Both sides of every equation that has a term. Equation (state, group) is coded as one number."""
        jumps, grouping, width = self._chain._jumps, self._grouping, len(self._grouping.labels)
        flows = self._weights[jumps.source] * self._rates
        codes = np.stack([jumps.source * width + grouping.leaving, jumps.target * width + grouping.entering])
        equations, place = np.unique(codes.ravel(), return_inverse=True)
        out, back = (add_up(flows, side, len(equations)) for side in place.reshape(codes.shape))
        return equations, out, back

    def _judged(self, equations: Array, size: Array) -> tuple[Array, list[str]]:
        """Which equations count, and what to say about the others."""
        state, group = np.divmod(equations, max(len(self._grouping.labels), 1))
        judged, notes = ~self._is_cut[state] & (group != self._grouping.unchecked), []
        if self._is_cut.all():
            raise ModelError("Every state lies on the cut, so there is nothing to check. Raise the limit.")
        if self._is_cut.any():
            notes.append(f"Left out: {plural(self._is_cut.sum(), 'state')} where the chain was cut.")
        if self._grouping.is_pairwise:
            judged &= state < group  # the equation at the other state is the same one
        if not self._is_exact and len(size):
            too_small = judged & (size > 0) & (size < UNDERFLOW * size.max())
            judged &= ~too_small
            notes += ["Left out: flows too close to 0 for floats."] * bool(too_small.any())
        return judged, notes

    @cached_property
    def _by_target(self) -> tuple[Array, Array]:
        order = np.argsort(self._chain._jumps.target, kind="stable")
        return order, self._chain._jumps.target[order]

    def _transitions_at(self, i: int) -> tuple[Array, Array]:
        order, targets = self._by_target
        leaving = np.arange(*np.searchsorted(self._chain._jumps.source, [i, i + 1]))
        return leaving, order[slice(*np.searchsorted(targets, [i, i + 1]))]

    def _equation(self, i: int, group: int) -> Equation:
        states, jumps, grouping = self._chain.states, self._chain._jumps, self._grouping

        def flows(transitions: Array) -> tuple[Flow, ...]:
            ends = zip(jumps.source[transitions], jumps.target[transitions], self._rates[transitions], strict=True)
            return tuple(
                Flow(states[x], states[y], inputs.plain(self._weights[x]), inputs.plain(q)) for x, y, q in ends
            )

        leaving, entering = self._transitions_at(i)
        outgoing = flows(leaving[grouping.leaving[leaving] == group])
        incoming = flows(entering[grouping.entering[entering] == group])
        zero = Fraction(0) if self._is_exact else 0.0
        out, back = (sum((flow.amount for flow in side), zero) for side in (outgoing, incoming))
        holds = max(out, back) - min(out, back) <= self._tolerance * max(out, back)
        label = grouping.labels[group]
        return Equation(states[i], label, grouping.name(label), outgoing, incoming, out, back, holds)


def _mismatch(left: Array, right: Array) -> Array:
    larger = np.maximum(left, right)
    return np.abs(left - right) / np.where(larger == 0, 1, larger)
