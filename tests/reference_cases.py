import json
from pathlib import Path

import numpy as np
import pytest


def cases(kind):
    """Run a test once per reference case, as `given` and `expected`."""
    listed = json.loads((Path(__file__).parent / "reference" / f"{kind}.json").read_text(encoding="utf-8"))
    return pytest.mark.parametrize(
        ("given", "expected"), [pytest.param(case["input"], case["expected"], id=case["id"]) for case in listed]
    )


def close(expected, rel=1e-9):
    """Relative closeness alone: pytest's default also accepts any error below 1e-12."""
    return pytest.approx(np.asarray(expected, dtype=float), rel=rel, abs=0)


def near(expected, within=1e-9):
    return pytest.approx(np.asarray(expected, dtype=float), rel=0, abs=within)
