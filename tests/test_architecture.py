import ast
import inspect
from functools import cached_property
from pathlib import Path

import pytest

import mqsn
from public import exported, members, owners

PACKAGE = Path(mqsn.__file__).parent
LAYERS = [
    "cli",
    "course",
    "labs",
    "figures",
    "networks",
    "queues",
    "phase_type",
    "simulation",
    "models",
    "checks",
    "chains",
    "numerics",
    "progress",
    "labels",
    "inputs",
    "limits",
    "arithmetic",
    "tables",
    "errors",
]
RECORD = Path(__file__).with_name("public_names.txt")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for top, used, *_ in (f"{prefix}{alias.name}.".split(".") for alias in node.names):
                    is_front_door = used not in LAYERS  # names such as mqsn.Queue come from the networks down
                    rank = LAYERS.index("figures" if is_front_door else used)
                    assert top != "mqsn" or rank >= LAYERS.index(layer), f"{path.name} imports {used}"


def test_every_module_is_in_a_layer():
    assert {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))} == set(LAYERS)


def described(name, thing):
    try:
        signature = inspect.signature(thing)
    except (TypeError, ValueError):
        return name
    bare = [own.replace(annotation=own.empty) for own in signature.parameters.values() if own.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def public_names():
    yield from (described(name, thing) for name, thing in exported().items())
    for name, owner in owners().items():
        for member in members(owner):
            thing = getattr(owner, member, None)
            yield described(f"{name}.{member}", None if isinstance(thing, property | cached_property) else thing)


def test_the_public_names_are_those_on_record():
    """A line may be added, and a signature may gain an optional argument. Nothing may go."""
    assert sorted(public_names()) == RECORD.read_text(encoding="utf-8").splitlines()
