"""Every check that applies to a chain, at once."""

from collections.abc import Callable, Iterator, Mapping

from mqsn.chains.base import Chain
from mqsn.checks import balance
from mqsn.checks.kolmogorov import check_kolmogorov
from mqsn.checks.measure import Measure, require_chain, weights
from mqsn.checks.quasi_reversibility import check_quasi_reversibility
from mqsn.checks.verdict import Verdict
from mqsn.errors import ModelError
from mqsn.tables import Table, Tabular, plural


def check_all(chain: Chain, pi: Measure = None) -> "Survey":
    """The verdicts by name. A check that does not apply is left out, and the table says why.

    >>> from mqsn import Queue
    >>> verdicts = check_all(Queue(arrival_rate=1, service_rate=2, capacity=3).chain())
    >>> bool(verdicts["detailed balance"]), bool(verdicts["quasi-reversibility"])
    (True, False)
    """
    require_chain(chain)
    if pi is not None:
        weights(chain, pi)  # a faulty guess is an error, and not a reason for a check to step aside
    checks: dict[str, Callable[[], Verdict]] = {
        "global balance": lambda: balance.check_global_balance(chain, pi),
        "partial balance": lambda: balance.check_partial_balance(chain, pi),
        "backward partial balance": lambda: balance.check_backward_partial_balance(chain, pi),
        "detailed balance": lambda: balance.check_detailed_balance(chain, pi),
        "transition balance": lambda: balance.check_transition_balance(chain),
        "Kolmogorov's criterion": lambda: check_kolmogorov(chain),
        "quasi-reversibility": lambda: check_quasi_reversibility(chain, pi),
    }
    results: dict[str, Verdict | str] = {}
    for name, check in checks.items():
        try:
            results[name] = check()
        except ModelError as reason:
            results[name] = str(reason)
    note = "The chain is cut, which can distort its equilibrium. Give your weights to test the uncut chain."
    title = f"A chain of {plural(len(chain.states), 'state')}, {'' if chain.is_irreducible else 'not '}irreducible"
    return Survey(title, results, note * (pi is None and bool(chain.cut_states)))


class Survey(Tabular, Mapping[str, Verdict]):
    _shown: Table
    _verdicts: dict[str, Verdict]

    def __init__(self, title: str, results: dict[str, Verdict | str], note: str) -> None:
        rows = [
            (name, "does not apply", own)
            if isinstance(own, str)
            else (name, "✓ holds", "")
            if own
            else (name, "✗ fails", repr(own.witness).partition("\n")[0])
            for name, own in results.items()
        ]
        verdicts = {name: own for name, own in results.items() if not isinstance(own, str)}
        self._set(_shown=Table(title, ("check", "result", "why"), rows, note), _verdicts=verdicts)

    def __getitem__(self, name: str) -> Verdict:
        return self._verdicts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def _table(self) -> Table:
        return self._shown
