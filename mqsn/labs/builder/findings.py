"""Which properties a network has, and why, as a Markdown table with links to the lectures."""

import numpy as np

from mqsn.checks.balance import check_partial_balance
from mqsn.checks.kolmogorov import check_kolmogorov
from mqsn.errors import ModelError
from mqsn.networks.migration import Network
from mqsn.tables import show

MOST_STATES = 1000  # to keep the controls quick
LECTURES = {
    "2a": "02a_reversibility",
    "3a": "03a_partial_balance",
    "3b": "03b_partial_balance_closed_networks",
    "3c": "03c_partial_balance_blocking",
}
Finding = tuple[bool | None, str, str]  # whether it holds (None if not known), why, and the lecture


def is_small(network: Network) -> bool:
    """Whether its chain is finite, and quick to solve."""
    if (room := network._room) is None:
        return False
    ways = np.ones(1)
    for own, traffic in zip(network._blocking.rooms, network._traffic, strict=True):
        ways = np.convolve(ways, np.ones(int(min(own, room)) + 1 if traffic else 1))
    return bool((ways.sum() if network._most is None else ways[room]) <= MOST_STATES)


def as_markdown(network: Network) -> str:
    try:
        if network._room is None and network.has_product_form and not network.is_stable:
            return (
                "This network is **unstable**, so it has no equilibrium to balance. The simulation shows it filling up."
            )
        if not network.has_product_form and is_small(network) and not network.throughput.any():
            return "In the long run **nobody moves**: the network is empty, or it has locked up."
        findings = {
            "Product form": _product_form(network),
            "Partial balance": _partial_balance(network),
            "Reversible": _reversible(network),
        }
    except ModelError as error:
        return str(error)
    marks = {True: "✓ yes", False: "✗ no", None: "not known"}
    rows = [
        f"| **{name}** | {marks[holds]} | {why} | [Lecture&nbsp;{lecture}]({LECTURES[lecture]}.ipynb) |"
        for name, (holds, why, lecture) in findings.items()
    ]
    return "\n".join(["| Property | Holds? | Why | Read |", "|:--|:--|:--|:--|", *rows])


def _product_form(network: Network) -> Finding:
    if not network._refusing:
        theorem = ("Jackson's theorem", "3a") if network._most is None else ("The theorem of Gordon and Newell", "3b")
        return True, f"{theorem[0]} applies, since nobody is ever refused.", theorem[1]
    if network.has_product_form:
        reasons = {
            "hold": "The routing is reversible, so holding a move only truncates the chain.",
            "lose": "Everyone leaves after a queue that can fill, so being lost is the same as jumping over it.",
        }
        return (
            True,
            reasons.get(network.blocking or "", f"The protocol {network.blocking} leaves no triangle half cut."),
            "3c",
        )
    holds = _partial_balance(network)[0]
    if holds is None:
        return None, f"No theorem gives one for the protocol {network.blocking} with this routing.", "3c"
    return (
        holds,
        "The chain happens to have it."
        if holds
        else f"The protocol {network.blocking} cuts corners off the triangles, so the usual weights fail.",
        "3c",
    )


def _partial_balance(network: Network) -> Finding:
    if network.has_product_form:
        return (
            True,
            "In every state, the flow out by a customer leaving a queue equals the flow in by one entering it.",
            "3a",
        )
    if not is_small(network):
        return None, "The chain is too large to check here.", "3c"
    verdict = check_partial_balance(network._whole_chain)
    return bool(verdict), "Checked in every state." if verdict else repr(verdict.witness).partition("\n")[0], "3c"


def _reversible(network: Network) -> Finding:
    flows = network._flows
    uneven = np.argwhere(~np.isclose(flows, flows.T, rtol=1e-9, atol=0))
    if not len(uneven) and network.has_product_form:
        return True, "Each link carries as much traffic as its opposite.", "2a"
    if not network._refusing and network._most != 0:
        i, j = max(uneven.tolist(), key=lambda link: flows[*link] - flows.T[*link])
        source, target = (f"queue {k}" if k else "outside" for k in (i, j))
        return (
            False,
            f"The traffic from {source} to {target} is {show(flows[i, j], 3)}, "
            f"but {show(flows[j, i], 3)} the other way.",
            "2a",
        )
    if not is_small(network):
        return None, "The chain is too large to check here.", "2a"
    holds = bool(check_kolmogorov(network._whole_chain))
    return (
        holds,
        f"{'Every' if holds else 'Not every'} cycle of states has the same product of rates in both directions.",
        "2a",
    )
