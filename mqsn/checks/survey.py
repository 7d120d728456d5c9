"""Every check that applies to a chain, at once."""

from collections.abc import Callable, Iterator, Mapping

from mqsn.chains.base import Chain
from mqsn.checks import balance
from mqsn.checks.kolmogorov import check_kolmogorov
from mqsn.checks.measure import Measure, read_weights, require_chain
from mqsn.checks.quasi_reversibility import check_quasi_reversibility
from mqsn.checks.verdict import Verdict, sentences
from mqsn.errors import ModelError
from mqsn.progress import with_progress
from mqsn.tables import Table, Tabular, plural

CUT_NOTE = "The chain is cut, which can distort its equilibrium. Give your weights to test the uncut chain."


def check_all(chain: Chain, pi: Measure = None) -> "Survey":
    """Run every check that applies to a chain.

    Proposition 3a.7 (the ladder, lecture 3a) orders four of them, since each implies the next:

        transition balance => detailed balance => partial balance => global balance.

    The others are backward partial balance, Kolmogorov's criterion and quasi-reversibility.

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        The chain to check.
    pi : Distribution, dict, function of the state, list or Series, optional
        Weights of any scale; a list is in the order of `chain.states`. By default the chain's equilibrium. A cut can
        change that, so for a cut chain pass the weights of the uncut one.

    Returns
    -------
    Survey
        The verdicts by name. A check that does not apply is left out, and the table says why.

    Examples
    --------
    >>> import mqsn
    >>> verdicts = mqsn.check_all(mqsn.Queue(arrival_rate=1, service_rate=2, capacity=3).chain())
    >>> bool(verdicts["detailed balance"]), bool(verdicts["quasi-reversibility"])
    (True, False)
    """
    require_chain(chain)
    if pi is None:
        note = CUT_NOTE if chain.cut_states else ""
    else:
        weights = read_weights(chain, pi)  # a faulty guess is an error, and not a reason for a check to step aside
        note = sentences(CUT_NOTE if weights.depend_on_cut else "", weights.precision.note)

    checks: dict[str, Callable[[], Verdict]] = {
        "global balance": lambda: balance.check_global_balance(chain, pi),
        "partial balance": lambda: balance.check_partial_balance(chain, pi),
        "backward partial balance": lambda: balance.check_backward_partial_balance(chain, pi),
        "detailed balance": lambda: balance.check_detailed_balance(chain, pi),
        "transition balance": lambda: balance.check_transition_balance(chain),
        "Kolmogorov's criterion": lambda: check_kolmogorov(chain),
        "quasi-reversibility": lambda: check_quasi_reversibility(chain, pi),
    }
    verdicts, rows = {}, []
    for name, check in with_progress(checks.items(), "Running the checks", len(checks)):
        try:
            verdicts[name] = check()
        except ModelError as reason:
            rows.append((name, "does not apply", str(reason)))
        else:
            rows.append((name, *_result_and_reason(verdicts[name])))
    title = f"A chain of {plural(len(chain.states), 'state')}, "
    title += "irreducible" if chain.is_irreducible else "not irreducible"
    return Survey(verdicts, Table(title, ("check", "result", "why"), rows, note))


def _result_and_reason(verdict: Verdict) -> tuple[str, str]:
    if verdict._is_vacuous:
        return "nothing to check", f"{verdict._summary.capitalize()}."
    if verdict:
        return "✓ holds", ""
    return "✗ fails", verdict.witness._table().title


class Survey(Tabular, Mapping[str, Verdict]):
    """The verdicts of `check_all`. It reads like a dict from the name of a check, and shows itself as a table.

    Examples
    --------
    >>> import mqsn
    >>> ring = mqsn.MarkovChain.from_rates({("a", "b"): 1, ("b", "c"): 1, ("c", "a"): 1})
    >>> [name for name, verdict in mqsn.check_all(ring).items() if verdict]
    ['global balance']
    """

    _verdicts: dict[str, Verdict]
    _shown: Table

    def __init__(self, verdicts: dict[str, Verdict], shown: Table) -> None:
        self._set(_verdicts=verdicts, _shown=shown)

    def __getitem__(self, name: str) -> Verdict:
        return self._verdicts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def _table(self) -> Table:
        return self._shown
