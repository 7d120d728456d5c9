"""The arguments that a model was built from: a model keeps them, so that it can be copied, changed and pickled."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from functools import wraps
from typing import Any

from mqsn.errors import ArgumentError

# What textbooks and other libraries call these arguments.
SYNONYMS = {
    "arrival_rate": ("lam", "lambda_", "lambd", "lamda", "lmbda", "l", "λ"),
    "service_rate": ("mu", "μ"),
    "servers": ("s", "c", "m", "n_servers", "num_servers", "number_of_servers"),
    "capacity": ("k", "buffer", "room"),
    "population": ("n", "customers", "jobs"),
    "routing": ("p", "r"),
}


def keeping_arguments(constructor: Callable[..., None]) -> Callable[..., None]:
    """Wrap a model's __init__, so that it explains wrong arguments and stores right ones as `_arguments`."""
    signature = inspect.signature(constructor)
    names = list(signature.parameters)[1:]

    @wraps(constructor)
    def build(model: Any, *unnamed: Any, **named: Any) -> None:
        try:
            signature.bind(model, *unnamed, **named)
        except TypeError as error:
            raise _explained(error, type(model).__name__, names, unnamed, named) from None
        named = {name: _snapshot(value) for name, value in named.items()}
        # A subclass calls its base class with other arguments. Those of the first call are the user's.
        vars(model).setdefault("_arguments", dict(zip(names, unnamed, strict=False)) | named)
        constructor(model, *unnamed, **named)

    return build


def unknown_argument(model: str, name: str, names: list[str]) -> ArgumentError:
    spellings = {synonym: usual for usual, synonyms in SYNONYMS.items() for synonym in synonyms}
    closest = get_close_matches(spellings.get(name.lower(), name), names, n=1)
    hint = ""
    if closest and ("time" in name or name.startswith("mean")) and "rate" in closest[0]:
        hint = f" Give {closest[0]}, which is 1 over the mean time."
    elif closest:
        hint = f" Did you mean {closest[0]}?"
    return ArgumentError(f"{model} has no argument {name}.{hint} It has {', '.join(names)}.")


def _explained(
    error: TypeError, model: str, names: list[str], unnamed: tuple[Any, ...], named: dict[str, Any]
) -> ArgumentError:
    for name in named:
        if name not in names:
            return unknown_argument(model, name, names)
    if unnamed:
        example = ", ".join(f"{name}=..." for name in names[: len(unnamed)])
        return ArgumentError(f"Name the arguments, as in {model}({example}). It has {', '.join(names)}.")
    return ArgumentError(f"{model} is {error}. It has {', '.join(names)}.")


def _snapshot(value: Any) -> Any:
    """A copy of a list, dict, array or frame, so that changing it later does not change the model."""
    if type(value) is list or isinstance(value, Iterator):
        return [_snapshot(entry) for entry in value]
    if type(value) is tuple:
        return tuple(_snapshot(entry) for entry in value)
    if isinstance(value, Mapping) and not hasattr(value, "__array__"):
        return dict(value)
    if hasattr(value, "shape") and hasattr(value, "copy"):
        return value.copy()
    return value
