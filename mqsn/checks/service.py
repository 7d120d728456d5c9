"""Are the speeds at which queues are served balanced?"""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import combinations
from typing import TypeAlias

from mqsn import inputs, limits
from mqsn.arithmetic import Arithmetic, Number, arithmetic_of
from mqsn.chains.lattice import moved, require_buildable, splits
from mqsn.checks.kolmogorov import Cycle
from mqsn.checks.precision import EXACT, FLOAT64, Precision, float_precision
from mqsn.checks.verdict import Verdict, sentences
from mqsn.errors import ModelError
from mqsn.inputs import State, Vector
from mqsn.progress import with_progress
from mqsn.tables import plural, show

Speeds: TypeAlias = dict[int, Number]  # in one state, by queue, of the queues that are not empty

CLAIM = "Balanced service"


def check_balanced_service(speeds: Callable[[State], Vector], *, queues: int, limit: int) -> "ServiceVerdict":
    """Does the product of the speeds ignore the order in which two customers are removed?

    Theorem 3c.3 (balanced speeds, lecture 3c): there is a phi with kappa_j(n) = phi(n - e_j) / phi(n) exactly when

        kappa_i(n) kappa_j(n - e_i) = kappa_j(n) kappa_i(n - e_j)     whenever i != j and n_i, n_j > 0.

    This is Kolmogorov's criterion, for a chain that steps up at rate 1 and down at the speeds kappa.

    Parameters
    ----------
    speeds : function of the state
        speeds(n) gives kappa_j(n) for each queue j. It must be positive where n_j > 0.
    queues : int
        The number of queues.
    limit : int
        All states with at most so many customers are checked. At least 2.

    Returns
    -------
    ServiceVerdict
        If true, it has the function `phi`. If false, its `witness` is a cycle of four states that fails.

    Raises
    ------
    TooLargeError
        If there are too many such states.

    Examples
    --------
    >>> import mqsn
    >>> bool(mqsn.check_balanced_service(lambda n: [k / sum(n) for k in n], queues=2, limit=4))
    True
    >>> favourite = lambda n: [2 * n[0] / (2 * n[0] + n[1]), n[1] / (2 * n[0] + n[1])]
    >>> mqsn.check_balanced_service(favourite, queues=2, limit=4).witness.states
    ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
    """
    inputs.function(speeds, "speeds")
    queues, limit = inputs.whole(queues, "queues", least=1), inputs.whole(limit, "limit", least=2)
    require_buildable(limit, queues)
    limits.CHECKED_SPEEDS.check(math.comb(limit + queues, queues) * queues, "This check", "Use fewer queues.")
    states = [n for total in range(1, limit + 1) for n in splits(total, [math.inf] * queues)]
    kappa, precision = {}, FLOAT64
    for n in with_progress(states, "Reading the speeds", len(states)):
        kappa[n], precision_here = _read_speeds(speeds, n)
        precision = max(precision, precision_here)
    kind = arithmetic_of([speed for in_state in kappa.values() for speed in in_state.values()])
    tolerance = EXACT.tolerance if kind.is_exact else precision.tolerance
    note = sentences(f"Checked up to {limit} customers. Steps up count as rate 1.", precision.note)

    residual, checked = kind.zero, 0
    for n in with_progress(states, "Checking the speeds", len(states)):
        for i, j in combinations(kappa[n], 2):
            # As a ratio of the two sides, since a product of two speeds could overflow.
            ratio = kind.one * kappa[n][i] / kappa[n][j] * kappa[moved(n, i, 0)][j] / kappa[moved(n, j, 0)][i]
            mismatch = abs(ratio - 1) / max(ratio, 1)
            if mismatch > tolerance:
                cycle = _cycle_below(n, i, j, kappa, kind)
                return ServiceVerdict(speeds, queues, cycle._residual, cycle, "a cycle of 4 states is lopsided", note)
            residual = max(residual, mismatch)
            checked += 1
    summary = f"{plural(checked, 'cycle')} checked" if queues > 1 else "a single queue has a phi whatever its speeds"
    return ServiceVerdict(speeds, queues, residual, None, summary, note)


class ServiceVerdict(Verdict):
    """A verdict on service speeds. If they are balanced, it has their balance function `phi`.

    Examples
    --------
    >>> import mqsn
    >>> verdict = mqsn.check_balanced_service(lambda n: n, queues=2, limit=4)  # a server for each customer
    >>> bool(verdict), verdict.phi((3, 1))
    (True, Fraction(1, 6))
    """

    _speeds: Callable[[State], Vector]
    _empty: State
    _known: dict[State, Number]  # the values of phi found so far

    def __init__(
        self,
        speeds: Callable[[State], Vector],
        queues: int,
        residual: Number,
        witness: Cycle | None,
        summary: str,
        note: str,
    ) -> None:
        empty = (0,) * queues
        self._set(_speeds=speeds, _empty=empty, _known={empty: Fraction(1)})
        super().__init__(CLAIM, residual, witness, summary, note)

    def phi(self, state: State) -> Number:
        """The balance function of Theorem 3c.3 (lecture 3c).

        phi(0) = 1, and phi(n) = phi(n - e_j) / kappa_j(n) for any queue j that is not empty.

        Parameters
        ----------
        state : tuple of int
            The numbers at the queues. Beyond the limit, each new state is checked as it is met.

        Returns
        -------
        float or Fraction
            phi(state).

        Raises
        ------
        ModelError
            If the speeds are not balanced.

        Examples
        --------
        >>> import mqsn
        >>> from fractions import Fraction
        >>> equal_shares = lambda n: [Fraction(k, sum(n)) for k in n]
        >>> mqsn.check_balanced_service(equal_shares, queues=2, limit=4).phi((2, 2))
        Fraction(6, 1)
        """
        if not self:
            raise ModelError("These speeds are not balanced, so there is no phi. The witness shows why.")
        state = inputs.as_state(state)
        has_counts = isinstance(state, tuple) and inputs.counts(state) is not None
        if not has_counts or len(state) != len(self._empty) or min(state) < 0:
            raise ModelError(f"phi needs a state such as {self._empty}, but got {state!r}.")

        phi, pending = self._known, [state]  # a list of what remains to be done, since recursion would go too deep
        while pending:
            n = pending.pop()
            if n in phi:
                continue
            kappa, precision = _read_speeds(self._speeds, n)
            missing = [moved(n, j, 0) for j in kappa if moved(n, j, 0) not in phi]
            if missing:
                pending += [n, *missing]
                continue
            values = [phi[moved(n, j, 0)] / kappa[j] for j in kappa]
            allowed = min(precision.tolerance * sum(n), 0.5)  # rounding adds up along a path
            if min(values) < max(values) * Fraction(1 - allowed):
                raise ModelError(f"The speeds are not balanced at {show(n)}, which lies beyond the limit checked.")
            phi[n] = values[0]
        return phi[state]


def _read_speeds(speeds: Callable[[State], Vector], n: State) -> tuple[Speeds, Precision]:
    name = f"speeds({show(n)})"
    as_given = inputs.vector(speeds(n), name, lambda speed, _: speed, len(n))
    kappa = {}
    for j, speed in enumerate(as_given):
        if n[j]:
            kappa[j + 1] = inputs.positive(speed, f"{name}[{j}]")
        else:
            inputs.non_negative(speed, f"{name}[{j}]")
    return kappa, float_precision(as_given)


def _cycle_below(n: State, i: int, j: int, kappa: dict[State, Speeds], kind: Arithmetic) -> Cycle:
    """Up to n by way of n - e_j, and down again by way of n - e_i."""
    without_i, without_j = moved(n, i, 0), moved(n, j, 0)
    without_both = moved(without_i, j, 0)
    states = without_both, without_j, n, without_i, without_both
    forwards = 1, 1, kappa[n][i], kappa[without_i][j]
    backwards = kappa[without_j][i], kappa[n][j], 1, 1
    return Cycle(states, tuple(map(kind.number, forwards)), tuple(map(kind.number, backwards)))._the_faster_way_round()
