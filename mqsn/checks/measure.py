"""Reading the measure that a check is to try."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from mqsn import inputs
from mqsn.chains.base import Chain
from mqsn.errors import ModelError
from mqsn.inputs import Array, State
from mqsn.tables import show

Measure: TypeAlias = Mapping[State, Any] | Callable[[State], Any] | None


def require_chain(chain: Any) -> None:
    if not isinstance(chain, Chain):
        remedy = " Pass model.chain(), with a limit= if it is infinite." * hasattr(chain, "chain")
        raise ModelError(f"A MarkovChain is needed here, but this is of type {type(chain).__name__}.{remedy}")


def weights(chain: Chain, pi: Measure) -> Array:
    """The weight of each state of the chain; the equilibrium if no measure is given."""
    require_chain(chain)
    if pi is None:
        return chain._pi
    if not callable(pi) and not hasattr(pi, "keys"):
        raise ModelError(
            f"pi must be a Distribution, a dict or a function of the state, but it is of type "
            f"{type(pi).__name__}. For a list of weights, pass dict(zip(chain.states, weights))."
        )
    values = [inputs.non_negative(_weight(pi, s), f"The weight of {show(s)}") for s in chain.states]
    top = max(values)
    if not top:
        raise ModelError("The measure is 0 in every state, which balances anything. Give a positive weight.")
    if chain._jumps.is_exact and not any(isinstance(value, float) for value in values):
        return inputs.array(values, exact=True)
    return inputs.array(values if 1e-100 < top < 1e100 else [value / top for value in values], exact=False)


def _weight(pi: Any, state: State) -> Any:
    if callable(pi):
        return pi(state)
    try:
        return pi[state]
    except KeyError:
        raise ModelError(f"The measure has no weight for the state {state!r}. Give every state one.") from None
