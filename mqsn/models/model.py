"""What all models share: two routes to one answer.

`chain()` follows the rules by which customers move. `equilibrium()` and the measures use a theorem.
The two have no formula in common, so each tests the other.
"""

import inspect
from abc import abstractmethod
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ClassVar, Self, TypeVar

from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.errors import ModelError, UnstableError
from mqsn.models.arguments import keeping_arguments, unknown_argument
from mqsn.tables import Tabular

Instance = TypeVar("Instance")
Result = TypeVar("Result")

BY_THE_CHAIN = "It has no product form, and was solved through its chain."


class Model(Tabular):
    _arguments: dict[str, Any]  # as the user gave them
    _alternatives: ClassVar[tuple[tuple[str, str], ...]] = ()  # pairs of arguments of which only one may be given

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = keeping_arguments(cls.__init__)  # type: ignore[method-assign]

    @abstractmethod
    def chain(self, limit: int | None = None) -> MarkovChain: ...

    @abstractmethod
    def equilibrium(self) -> Distribution: ...

    @property
    def is_stable(self) -> bool:
        """Whether there is an equilibrium. An unstable model can be built and shown, but its measures raise.

        Raises
        ------
        ModelError
            If that is not known, or cannot be decided.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=2).is_stable
        False
        """
        try:
            self._require_stable()
        except UnstableError:
            return False
        return True

    def _require_stable(self) -> None:
        self.equilibrium()

    @property
    def _note(self) -> str:
        """What its table says about how the measures were found."""
        return ""

    def replace(self, **changes: object) -> Self:
        """The model that the same call would have built, with some arguments changed.

        Parameters
        ----------
        **changes
            Arguments of the model, by name. Of two alternatives, such as `routing` and `visits`, the new one takes
            the place of the old.

        Returns
        -------
        Model
            A new model of the same class.

        Examples
        --------
        >>> import mqsn
        >>> desk = mqsn.Queue(arrival_rate=1, service_rate=2)
        >>> desk.replace(service_rate=4).load
        0.25
        """
        names = list(inspect.signature(type(self)).parameters)
        for name in changes:
            if name not in names:
                raise unknown_argument(type(self).__name__, name, names)
        arguments = dict(self._arguments)
        for first, second in self._alternatives:
            if changes.get(first) is not None or changes.get(second) is not None:
                arguments.pop(first, None)
                arguments.pop(second, None)
        return type(self)(**arguments | changes)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the arguments alone, and nothing that was computed from them."""
        return partial(type(self), **self._arguments), ()


def computed_once(method: Callable[[Instance], Result]) -> Callable[[Instance], Result]:
    """Like cached_property, for a method. A model cannot change, so neither can the result."""

    @wraps(method)
    def remembered(self: Instance) -> Result:
        results = vars(self).setdefault("_results", {})
        if method not in results:
            results[method] = method(self)
        return results[method]

    return remembered


def no_product_form(what: str) -> ModelError:
    return ModelError(
        f"This {what} has no product form, and it has infinitely many states. Solve chain(limit=...) instead, or "
        "limit the number of customers."
    )
