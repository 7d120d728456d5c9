"""Which properties a network has, and why, as a Markdown table with links to the lectures."""

from typing import NamedTuple

import numpy as np

from mqsn.arithmetic import Array
from mqsn.checks.balance import check_partial_balance
from mqsn.checks.kolmogorov import check_kolmogorov
from mqsn.errors import ModelError
from mqsn.figures.network import queue_name
from mqsn.limits import PLAYGROUND_STATES
from mqsn.networks.migration import Network
from mqsn.tables import show

LECTURES = {
    "2a": "02a_reversibility",
    "3a": "03a_partial_balance",
    "3b": "03b_partial_balance_closed_networks",
    "3c": "03c_partial_balance_blocking",
}
TOO_LARGE = "The chain is too large to check here."


class Finding(NamedTuple):
    holds: bool | None  # None if that is not known
    why: str
    lecture: str


def is_small(network: Network) -> bool:
    """Whether its chain is finite, and quick to solve."""
    total_room = network._room
    if total_room is None:
        return False
    ways = np.ones(1)  # to place 0, 1, 2, ... customers at the queues so far
    for room, traffic in zip(network._blocking.rooms, network._traffic, strict=True):
        if traffic:
            ways = np.convolve(ways, np.ones(int(min(room, total_room)) + 1))
    states = ways.sum() if network._most is None else ways[total_room]
    return bool(PLAYGROUND_STATES.allows(states))


def link_flows(network: Network) -> Array:
    """The traffic on each link, if nobody is turned away. Row and column 0 are the outside."""
    leaving = np.append(1, network._traffic)  # the links from outside hold rates already
    return (leaving[:, None] * network._links).astype(float)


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
        if network._most is None:
            return Finding(True, "Jackson's theorem applies, since nobody is ever refused.", "3a")
        return Finding(True, "The theorem of Gordon and Newell applies, since nobody is ever refused.", "3b")
    protocol = network.blocking
    if network.has_product_form:
        if protocol == "hold":
            why = "The routing is reversible, so holding a move only truncates the chain."
        elif protocol == "lose":
            why = "Everyone leaves after a queue that can fill, so being lost is the same as jumping over it."
        else:
            why = f"The protocol {protocol} leaves no triangle half cut."
        return Finding(True, why, "3c")
    holds = _partial_balance(network).holds
    if holds is None:
        return Finding(None, f"No theorem gives one for the protocol {protocol} with this routing.", "3c")
    if holds:
        return Finding(True, "The chain happens to have it.", "3c")
    return Finding(False, f"The protocol {protocol} cuts corners off the triangles, so the usual weights fail.", "3c")


def _partial_balance(network: Network) -> Finding:
    if network.has_product_form:
        why = "In every state, the flow out by a customer leaving a queue equals the flow in by one entering it."
        return Finding(True, why, "3a")
    if not is_small(network):
        return Finding(None, TOO_LARGE, "3c")
    verdict = check_partial_balance(network._whole_chain)
    if verdict:
        return Finding(True, "Checked in every state.", "3c")
    return Finding(False, repr(verdict.witness).splitlines()[0], "3c")


def _reversible(network: Network) -> Finding:
    flows = link_flows(network)
    uneven = np.argwhere(~np.isclose(flows, flows.T, rtol=1e-9, atol=0)).tolist()
    if not uneven and network.has_product_form:
        return Finding(True, "Each link carries as much traffic as its opposite.", "2a")
    if not network._refusing and network._most != 0:
        surplus = flows - flows.T
        source, target = max(uneven, key=lambda link: surplus[link[0], link[1]])
        there, back = show(flows[source, target], 3), show(flows[target, source], 3)
        why = f"The traffic from {queue_name(source)} to {queue_name(target)} is {there}, but {back} the other way."
        return Finding(False, why, "2a")
    if not is_small(network):
        return Finding(None, TOO_LARGE, "2a")
    holds = bool(check_kolmogorov(network._whole_chain))
    which = "Every" if holds else "Not every"
    return Finding(holds, f"{which} cycle of states has the same product of rates in both directions.", "2a")
