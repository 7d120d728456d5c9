"""Whatever is public explains itself under `?`, in numpydoc's form, and has real types. Its examples run as tests."""

import inspect
import re
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

from public import exported, members, owners


def documented_things():
    """Each function, class, method and property once, under the first of its names."""
    things = {id(thing): (name, thing) for name, thing in (exported() | owners()).items()}
    for name, owner in owners().items():
        for member in members(owner):
            thing = inspect.getattr_static(owner, member, None)
            thing = getattr(thing, "__func__", thing)
            if isinstance(thing, property | cached_property):
                thing = thing.fget if isinstance(thing, property) else thing.func
            if inspect.isfunction(thing) and thing.__module__.startswith("mqsn"):
                is_property = not callable(getattr(owner, member))
                things.setdefault(id(thing), (f"{name}.{member}" + "()" * (not is_property), thing))
    return dict(things.values())


THINGS = documented_things()


def is_called_by_users(name, thing):
    if inspect.isclass(thing):
        return not name.startswith("<") and not issubclass(thing, Exception) and not name.endswith("Chain")
    return name.endswith("()") or name in exported()


def listed(docstring, *sections):
    entries = (entry for section in sections for entry in docstring[section])
    return {name.strip("*\\ ") for entry in entries for name in entry.name.split(",")}


@pytest.mark.parametrize("name", THINGS)
def test_the_docstring_is_complete(name):
    thing = THINGS[name]
    assert thing.__doc__, "no docstring of its own"
    docstring = NumpyDocString(inspect.cleandoc(thing.__doc__))
    assert docstring["Summary"]
    assert any(line.startswith(">>> ") for line in docstring["Examples"]), "no Examples section"
    if is_called_by_users(name, thing):
        signature = inspect.signature(thing)
        assert listed(docstring, "Parameters") == signature.parameters.keys() - {"self", "cls"}
        assert all(entry.desc for entry in docstring["Parameters"]), "a parameter is not described"
        if not inspect.isclass(thing) and signature.return_annotation is not None:
            assert docstring["Returns"], "no Returns section"


@pytest.mark.parametrize("name", owners())
def test_stored_attributes_are_described_in_their_class(name):
    owner = owners()[name]
    described = set()
    for base in owner.__mro__:
        if base.__module__.startswith("mqsn") and base.__doc__:
            described |= listed(NumpyDocString(inspect.cleandoc(base.__doc__)), "Parameters", "Attributes")
    kinds = {member: getattr(owner, member, None) for member in members(owner)}
    stored = {
        name for name, kind in kinds.items() if not callable(kind) and not isinstance(kind, property | cached_property)
    }
    assert stored <= described


@pytest.mark.parametrize("name", [name for name, thing in THINGS.items() if is_called_by_users(name, thing)])
def test_arguments_have_real_types(name):
    """Only a state may be anything, and its annotation says so by the name State."""
    thing = THINGS[name]
    if inspect.isclass(thing):
        annotations = [str(parameter.annotation) for parameter in inspect.signature(thing).parameters.values()]
        assert not {"typing.Any", "Any", str(inspect.Parameter.empty)} & set(annotations)
    else:
        header = re.split(r"\)( -> .*)?:\n", inspect.getsource(thing), maxsplit=1)[0]
        assert not re.search(r"\bAny\b", header)
