"""The ladder of balance equations.

Probability flows from x to y at the rate pi(x) q(x, y). Split the neighbours of each state into groups,
and ask that the flow out to each group equals the flow back from it:

    detailed balance   each neighbour is a group
    partial balance    a group per queue: a customer leaves queue i, against one entering it
    global balance     all neighbours are one group

Transition balance is detailed balance with equal weights. Each of the four implies the next.
"""

from collections.abc import Callable, Hashable, Iterable

from mqsn.chains.base import Chain
from mqsn.checks import groupings
from mqsn.checks.flows import BalanceVerdict as BalanceVerdict
from mqsn.checks.measure import Measure, read_weights, require_chain
from mqsn.errors import ModelError
from mqsn.inputs import State


def check_transition_balance(chain: Chain) -> BalanceVerdict:
    """Are the rates the same in both directions?

    Proposition 1.10 (lecture 1): all states are equally likely if, for all states x and y,

        q(x, y) = q(y, x).

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        The chain to check.

    Returns
    -------
    BalanceVerdict
        True or false, with one equation for each pair of neighbours.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.check_transition_balance(mqsn.MarkovChain.from_rates({("a", "b"): 2, ("b", "a"): 2}))
    ✓ Transition balance holds: 1 equation checked, to a relative 1e-9.
    """
    require_chain(chain)
    equal_weights = read_weights(chain, [1] * len(chain.states))
    return BalanceVerdict("Transition balance", chain, groupings.by_neighbour(chain), equal_weights)


def check_detailed_balance(chain: Chain, pi: Measure = None) -> BalanceVerdict:
    """Does each flow equal the flow in the opposite direction?

    Definition 2a.1 (lecture 2a): for all states x and y,

        pi(x) q(x, y) = pi(y) q(y, x).

    Such weights give the equilibrium (Theorem 2a.2), and the chain is reversible (Theorem 2b.3).

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        The chain to check.
    pi : Distribution, dict, function of the state, list or Series, optional
        Weights of any scale; a list is in the order of `chain.states`. By default the chain's equilibrium. A cut can
        change that, so for a cut chain pass the weights of the uncut one.

    Returns
    -------
    BalanceVerdict
        True or false, with one equation for each pair of neighbours.

    Examples
    --------
    >>> import mqsn
    >>> ring = mqsn.MarkovChain.from_rates({(0, 1): 1, (1, 2): 1, (2, 0): 1})
    >>> mqsn.check_detailed_balance(ring).witness
    At state 0, with 1: out 0.3333 ≠ in 0.
         transition  weight  rate  flow
    out  0 → 1       0.3333  1     0.3333
    """
    require_chain(chain)
    return BalanceVerdict("Detailed balance", chain, groupings.by_neighbour(chain), read_weights(chain, pi))


def check_partial_balance(
    chain: Chain, pi: Measure = None, *, groups: Callable[[State, State], Hashable] | None = None
) -> BalanceVerdict:
    """In each state, does the flow out by a customer leaving a queue equal that in by one joining it?

    Definition 3a.4 (lecture 3a): for each state n and each queue i, with m = n - e_i + e_j,

        sum_j pi(n) q(n, m) = sum_j pi(m) q(m, n).

    States count the customers per queue, and queue 0 is the outside. Partial balance implies global balance, as does
    balance for any other way to split the neighbours into groups (Lemma 3a.3).

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        The chain to check. If it is cut, the states on the cut are left out.
    pi : Distribution, dict, function of the state, list or Series, optional
        Weights of any scale; a list is in the order of `chain.states`. By default the chain's equilibrium. A cut can
        change that, so for a cut chain pass the weights of the uncut one.
    groups : function, optional
        groups(state, neighbour) names the group that the neighbour is in, if the groups are not to be the queues.

    Returns
    -------
    BalanceVerdict
        True or false, with one equation for each state and group.

    Raises
    ------
    ModelError
        If the states are not counts and `groups` is missing, or if the cut leaves nothing to check.

    Examples
    --------
    >>> import mqsn
    >>> tandem = mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 4], routing=[[0, 1], [0, 0]])
    >>> bool(mqsn.check_partial_balance(tandem.chain(limit=5), lambda n: 0.5 ** n[0] * 0.25 ** n[1]))
    True
    """
    require_chain(chain)
    grouping = groupings.by_queue(chain) if groups is None else groupings.by_function(chain, groups)
    return BalanceVerdict("Partial balance", chain, grouping, read_weights(chain, pi))


def check_backward_partial_balance(chain: Chain, pi: Measure = None) -> BalanceVerdict:
    """In each state, does the flow out by a customer joining a queue equal that in by one leaving it?

    Definition 3c.8 (lecture 3c): for each state n and each queue j, with m = n - e_i + e_j,

        sum_i pi(n) q(n, m) = sum_i pi(m) q(m, n).

    This is partial balance for the empty places, which move against the customers.

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        A chain whose states count the customers per queue. If it is cut, the states on the cut are left out.
    pi : Distribution, dict, function of the state, list or Series, optional
        Weights of any scale; a list is in the order of `chain.states`. By default the chain's equilibrium. A cut can
        change that, so for a cut chain pass the weights of the uncut one.

    Returns
    -------
    BalanceVerdict
        True or false, with one equation for each state and queue.

    Examples
    --------
    >>> import mqsn
    >>> loop = mqsn.ClosedNetwork(population=4, service_rates=[1, 2, 3], routing=[[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    ...                           capacities=2, blocking="hold").chain()
    >>> bool(mqsn.check_backward_partial_balance(loop)), bool(mqsn.check_partial_balance(loop))
    (True, False)
    """
    require_chain(chain)
    return BalanceVerdict("Backward partial balance", chain, groupings.by_destination(chain), read_weights(chain, pi))


def check_truncation(
    chain: Chain, keep: Callable[[State], bool] | Iterable[State], pi: Measure = None
) -> BalanceVerdict:
    """Does each kept state get back from the other states what it sends to them?

    Theorem 3c.4 (lecture 3c): truncating the chain to a set V leaves the states of V in their old proportions exactly
    when, for each x in V,

        sum over y outside V of pi(x) q(x, y) = sum over y outside V of pi(y) q(y, x).

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        The chain before the truncation. It must reach beyond V.
    keep : function of the state, or list of states
        The set V, as for `chain.truncated`.
    pi : Distribution, dict, function of the state, list or Series, optional
        Weights of any scale; a list is in the order of `chain.states`. By default the chain's equilibrium. A cut can
        change that, so for a cut chain pass the weights of the uncut one.

    Returns
    -------
    BalanceVerdict
        True or false, with one equation for each kept state on the boundary.

    Raises
    ------
    ModelError
        If nothing crosses the boundary, or only does so where the chain was cut.

    Examples
    --------
    >>> import mqsn
    >>> tandem = mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
    >>> chain, pi = tandem.chain(limit=8), tandem.equilibrium()
    >>> bool(mqsn.check_truncation(chain, lambda n: sum(n) <= 4, pi))
    True
    >>> bool(mqsn.check_truncation(chain, lambda n: n[0] <= 4, pi))
    False
    """
    require_chain(chain)
    kept = chain._kept(keep)
    if kept.all():
        remedy = "Keep fewer states, or raise the chain's limit." if chain.cut_states else "Keep fewer states."
        raise ModelError(f"keep accepts every state of this chain, so there is no boundary to check. {remedy}")
    boundary = groupings.across(chain, kept)
    verdict = BalanceVerdict("Balance across the boundary", chain, boundary, read_weights(chain, pi))
    if verdict._is_vacuous:
        raise ModelError("No probability flows across the boundary, so there is nothing to check. Keep other states.")
    return verdict


def check_global_balance(chain: Chain, pi: Measure = None) -> BalanceVerdict:
    """In each state, does the total flow out equal the total flow in?

    Definition 1.7 (lecture 1): for each state x,

        sum_y pi(x) q(x, y) = sum_y pi(y) q(y, x).

    In an irreducible, regular chain, such weights with a finite sum give the equilibrium (Theorem 1.8).

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        The chain to check. If it is cut, the states on the cut are left out.
    pi : Distribution, dict, function of the state, list or Series, optional
        Weights of any scale; a list is in the order of `chain.states`. By default the chain's equilibrium. A cut can
        change that, so for a cut chain pass the weights of the uncut one.

    Returns
    -------
    BalanceVerdict
        True or false, with one equation for each state.

    Raises
    ------
    ModelError
        If the cut leaves nothing to check.

    Examples
    --------
    >>> import mqsn
    >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 9})
    >>> mqsn.check_global_balance(machine, {"up": 9, "down": 1})
    ✓ Global balance holds: 2 equations checked, to a relative 1e-9.
    >>> bool(mqsn.check_global_balance(machine, [1, 1]))
    False
    """
    require_chain(chain)
    return BalanceVerdict("Global balance", chain, groupings.all_together(chain), read_weights(chain, pi))
