"""The transition diagram of a chain, with probability flowing along it."""

from collections.abc import Callable
from typing import Any

from mqsn import inputs
from mqsn.arithmetic import Array
from mqsn.chains.base import Chain
from mqsn.checks import balance as checks
from mqsn.checks.balance import BalanceVerdict
from mqsn.checks.measure import Measure, require_chain, weights
from mqsn.errors import ModelError, ReducibleError
from mqsn.figures import balance as draw
from mqsn.figures.palette import BLUE, MUTED
from mqsn.figures.picture import Picture, above, beside, heading
from mqsn.figures.transitions import Pair, Sheet, Stress, Window
from mqsn.inputs import State
from mqsn.tables import show

CHECKS: dict[str, Callable[[Chain, Any], BalanceVerdict]] = {
    "detailed": checks.check_detailed_balance,
    "partial": checks.check_partial_balance,
    "backward": checks.check_backward_partial_balance,
    "global": checks.check_global_balance,
}
ARROWS_WITH_DOTS = 40  # each dot costs the browser time at every frame
ARROWS_WITH_LABELS = 30  # with more arrows, the labels would hide each other


def diagram(
    chain: Chain,
    pi: Measure = None,
    *,
    focus: State = None,
    balance: str | None = None,
    window: Window = None,
    title: str = "",
) -> Picture:
    """Draw an animated transition diagram.

    The flow along an arrow from x to y is pi(x) q(x, y). The arrow's width and the traffic of its dots are in
    proportion to it.

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        For a model, pass `model.chain()`.
    pi : Distribution, dict or function of the state, optional
        The weights that shade the states and give the flows; by default the equilibrium.
    focus : state, optional
        A state whose balance equations are shown, with the flow out against the flow in.
    balance : {"detailed", "partial", "backward", "global"}, optional
        Which equations. By default "partial" if the states are tuples of counts, and otherwise "global".
    window : function of the state, optional
        True for the states to draw, to pick a part of a large chain.
    title : str, optional
        A heading.

    Returns
    -------
    Picture
        A notebook shows it, and its `save` writes an SVG file.

    Raises
    ------
    TooLargeError
        If there are over 150 states or 1,200 arrows to draw.

    Examples
    --------
    >>> import mqsn
    >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 9})
    >>> mqsn.diagram(machine, focus="up").description
    'Transition diagram of 2 states. Global balance at state up. All transitions: out 0.9 = in 0.9.'
    """
    require_chain(chain)
    if balance is None:
        has_counts = all(isinstance(state, tuple) and inputs.counts(state) for state in chain.states)
        balance = "partial" if has_counts and len(set(map(len, chain.states))) == 1 else "global"
    inputs.choice(balance, "balance", CHECKS)
    if focus is None:
        picture = _all_flows(Sheet(chain, window), pi)
    else:
        states, ledger, _ = in_focus(chain, pi, focus, balance, window)
        picture = beside(states, ledger) if states.width < 530 else above(states, ledger)
    return above(heading(str(title)), picture) if title else picture


def in_focus(
    chain: Chain,
    pi: Measure,
    focus: State,
    balance: str,
    window: Window = None,
    backdrop: Callable[[Sheet], str] = lambda sheet: "",
) -> tuple[Picture, Picture, BalanceVerdict]:
    """The diagram around one state, its ledger, and the verdict on the whole chain."""
    sheet = Sheet(chain, window, step=112, overhang=True)
    focus = chain.states[chain._number(focus)]
    if focus not in sheet.labels:
        raise ModelError(f"The focus {show(focus)} is outside the window. Widen the window or move the focus.")
    verdict = CHECKS[balance](chain, pi)
    equations = verdict.at(focus)
    is_by_queue = balance in ("partial", "backward")
    hues = draw.colours(equations, by_queue=is_by_queue)
    stressed = draw.stressed_flows(equations, hues)
    states = sheet.picture(
        draw.triangles(sheet, equations, balance == "backward") if is_by_queue else "",
        backdrop(sheet),
        sheet.arrows(stressed),
        "" if sheet.layout.place else sheet.rate_labels(stressed),
        sheet.states(shades(sheet, verdict._weights), [focus], verdict._failing_states()),
    )
    cut = " (cut here)" if verdict._is_cut[chain._number(focus)] else ""
    return states, draw.ledger(equations, hues, f"{verdict.claim} at state {show(focus)}{cut}"), verdict


def _all_flows(sheet: Sheet, pi: Measure) -> Picture:
    try:
        weight = shades(sheet, weights(sheet.chain, pi))
    except ReducibleError:  # no single equilibrium, so no flows; the arrows are still worth seeing
        weight = {}
    labels = sheet.rate_labels(sheet.rates) if len(sheet.rates) <= ARROWS_WITH_LABELS else ""
    return sheet.picture(sheet.arrows(flow_stresses(sheet, weight), rest=MUTED), labels, sheet.states(weight))


def flow_stresses(sheet: Sheet, weight: dict[State, float], hue: str = BLUE) -> dict[Pair, Stress]:
    flows = {pair: weight.get(pair[0], 0) * float(rate) for pair, rate in sheet.rates.items()}
    top = max(flows.values(), default=0)
    if not top:
        return {}
    # Rounded, so that rounding errors do not decide between equal flows.
    heaviest = sorted(flows, key=lambda pair: -round(flows[pair] / top, 9))[:ARROWS_WITH_DOTS]
    return {pair: Stress(hue, flow / top, pair in heaviest) for pair, flow in flows.items() if flow}


def shades(sheet: Sheet, weight: Array) -> dict[State, float]:
    """The weights of the drawn states, relative to the heaviest in the window."""
    drawn = {state: weight[sheet.chain._index[state]] for state in sheet.at}
    top = max(drawn[state] for state in sheet.shown) or 1
    return {state: float(value / top) for state, value in drawn.items()}
