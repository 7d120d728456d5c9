"""Adding up the flows between each state and each group of its neighbours, and comparing the two directions."""

from functools import cached_property

import numpy as np

from mqsn.arithmetic import Array, kind_of, plain
from mqsn.chains.base import Chain
from mqsn.checks.equations import Equation, Flow, Ledger
from mqsn.checks.groupings import Grouping
from mqsn.checks.measure import Weights
from mqsn.checks.precision import Precision
from mqsn.checks.verdict import (
    CUT_MAY_BE_THE_CAUSE,
    NEARLY_WORST,
    NO_TRANSITIONS,
    UNDERFLOW_NOTE,
    Verdict,
    cut_note,
    cut_too_close,
    sentences,
)
from mqsn.errors import ModelError
from mqsn.inputs import State
from mqsn.numerics.moves import add_up
from mqsn.numerics.solvers import UNDERFLOW
from mqsn.tables import plural, show


class BalanceVerdict(Verdict):
    """A verdict that can also list its `failures`, and the equations `at` any state.

    Examples
    --------
    >>> import mqsn
    >>> ring = mqsn.MarkovChain.from_rates({(0, 1): 1, (1, 2): 1, (2, 0): 1})
    >>> verdict = mqsn.check_detailed_balance(ring)
    >>> bool(verdict), len(verdict.failures)
    (False, 3)
    """

    _chain: Chain
    _grouping: Grouping
    _weights: Array
    _precision: Precision
    _failing: Array  # a row (state, group) for each equation that fails, both by number

    def __init__(self, claim: str, chain: Chain, grouping: Grouping, weights: Weights) -> None:
        self._set(_chain=chain, _grouping=grouping, _weights=weights.values, _precision=weights.precision)
        equations, flow_out, flow_in = self._sum_flows()
        larger = np.maximum(flow_out, flow_in)
        is_claimed, is_too_small = self._is_claimed(equations), self._is_too_small(larger)
        if chain.cut_states and not is_claimed.any():
            raise cut_too_close()
        is_judged = is_claimed & ~is_too_small
        if is_claimed.any() and not is_judged.any():
            raise ModelError("The flows in question are too close to 0 for floats to check them. Use Fractions.")

        residuals = (abs(flow_out - flow_in) / np.where(larger == 0, 1, larger))[is_judged]
        residual = plain(residuals.max(initial=kind_of(self._weights).zero))
        fails = residuals > weights.precision.tolerance
        self._set(_failing=equations[is_judged][fails])

        notes = [cut_note(self._is_cut.sum()), weights.precision.note]
        if (is_claimed & is_too_small).any():
            notes.append(UNDERFLOW_NOTE)
        witness, total = None, plural(len(residuals), "equation")
        if fails.any():
            worst = np.argmax(residuals[fails].astype(float) >= float(residual) * NEARLY_WORST)
            witness = self._equation(*self._failing[worst])
            summary = f"{fails.sum():,} of {total} out of balance"
            # A cut never breaks detailed balance: what is left of a reversible chain is reversible.
            if weights.depend_on_cut and not grouping.is_pairwise:
                notes.append(CUT_MAY_BE_THE_CAUSE)
        elif larger[is_judged].any():
            summary = f"{total} checked, {weights.precision.words}"
        else:
            summary = "no probability flows" if len(equations) else NO_TRANSITIONS
            self._set(_is_vacuous=True)
        super().__init__(claim, residual, witness, summary, sentences(*notes))

    @cached_property
    def failures(self) -> tuple[Equation, ...]:
        """Every equation that does not balance.

        Examples
        --------
        >>> import mqsn
        >>> chain = mqsn.Queue(arrival_rate=1, service_rate=2, capacity=3).chain()
        >>> [equation.state for equation in mqsn.check_global_balance(chain, [8, 4, 2, 2]).failures]
        [2, 3]
        """
        return tuple(self._equation(i, group) for i, group in self._failing)

    def at(self, state: State) -> Ledger:
        """The equations at one state, whether they balance or not.

        Parameters
        ----------
        state : state
            A state of the chain.

        Returns
        -------
        sequence of Equation
            One for each group of neighbours. It shows itself as a table.

        Examples
        --------
        >>> import mqsn
        >>> chain = mqsn.Queue(arrival_rate=1, service_rate=2, capacity=3).chain()
        >>> mqsn.check_detailed_balance(chain, [8, 4, 2, 2]).at(2)
        Detailed balance at state 2
                out  in
        with 1  4    4   ✓
        with 3  2    4   ✗
        """
        i, grouping = self._chain._number(state), self._grouping
        leaving, entering = self._transitions_at(i)
        groups = {*grouping.always, *grouping.leaving[leaving], *grouping.entering[entering]} - {grouping.unchecked}
        title = f"{self.claim} at state {show(self._chain.states[i])}"
        if self._is_cut[i]:
            title += ", where the cut has removed some terms"
        return Ledger(title, [self._equation(i, group) for group in sorted(groups)])

    def _failing_states(self) -> list[State]:
        # In a pairwise equation the group is the other state.
        failing = self._failing if self._grouping.is_pairwise else self._failing[:, 0]
        return [self._chain.states[i] for i in np.unique(failing)]

    @cached_property
    def _rates(self) -> Array:
        return self._chain._jumps.rate.astype(self._weights.dtype)

    @cached_property
    def _is_cut(self) -> Array:
        """Which states have incomplete equations. An equation between two kept states never is."""
        is_cut = np.zeros(len(self._weights), dtype=bool)
        if not self._grouping.is_pairwise:
            is_cut[[self._chain._index[state] for state in self._chain.cut_states]] = True
        return is_cut

    def _sum_flows(self) -> tuple[Array, Array, Array]:
        """A row (state, group) for every equation that has a term, and the two sides of each."""
        jumps, grouping = self._chain._jumps, self._grouping
        flows = self._weights[jumps.source] * self._rates
        # Each flow is a term of two equations. numpy finds equal pairs fastest if a pair is coded as one number.
        groups = max(len(grouping.labels), 1)
        at_source, at_target = jumps.source * groups + grouping.leaving, jumps.target * groups + grouping.entering
        codes, equation_of = np.unique(np.concatenate([at_source, at_target]), return_inverse=True)
        flow_out = add_up(flows, equation_of[: len(flows)], len(codes))
        flow_in = add_up(flows, equation_of[len(flows) :], len(codes))
        return np.column_stack(np.divmod(codes, groups)), flow_out, flow_in

    def _is_claimed(self, equations: Array) -> Array:
        state, group = equations.T
        if self._grouping.is_pairwise:
            return state < group  # the equation at the other state is the same one
        return ~self._is_cut[state] & (group != self._grouping.unchecked)

    def _is_too_small(self, flows: Array) -> Array:
        """Close to 0 a float loses its digits, and a mismatch means nothing."""
        if kind_of(flows).is_exact:
            return np.zeros(len(flows), dtype=bool)
        smallest = max(UNDERFLOW * flows.max(initial=0), self._precision.smallest * self._rates.max(initial=0))
        return (flows > 0) & (flows < smallest)

    @cached_property
    def _by_target(self) -> tuple[Array, Array]:
        """The transitions in the order of their targets, and those targets. By source they are sorted already."""
        order = np.argsort(self._chain._jumps.target, kind="stable")
        return order, self._chain._jumps.target[order]

    def _transitions_at(self, i: int) -> tuple[Array, Array]:
        """The numbers of the transitions that leave state i, and of those that enter it."""
        first, last = np.searchsorted(self._chain._jumps.source, [i, i + 1])
        leaving = np.arange(first, last)
        order, targets = self._by_target
        first, last = np.searchsorted(targets, [i, i + 1])
        return leaving, order[first:last]

    def _flow(self, transition: int) -> Flow:
        states, jumps = self._chain.states, self._chain._jumps
        source, target = jumps.source[transition], jumps.target[transition]
        return Flow(states[source], states[target], plain(self._weights[source]), plain(self._rates[transition]))

    def _equation(self, i: int, group: int) -> Equation:
        grouping, kind = self._grouping, kind_of(self._weights)
        leaving, entering = self._transitions_at(i)
        outgoing = tuple(self._flow(k) for k in leaving if grouping.leaving[k] == group)
        incoming = tuple(self._flow(k) for k in entering if grouping.entering[k] == group)
        flow_out = sum((flow.amount for flow in outgoing), kind.zero)
        flow_in = sum((flow.amount for flow in incoming), kind.zero)
        holds = abs(flow_out - flow_in) <= self._precision.tolerance * max(flow_out, flow_in)
        label = grouping.labels[group]
        return Equation(
            self._chain.states[i], label, grouping.name(label), outgoing, incoming, flow_out, flow_in, holds
        )
