import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent
# They start first, so that no worker is left with a long file when the others have finished.
LONG_FILES = [
    "tests/labs/test_every_lab.py",
    "tests/test_browser.py",
    "tests/course/test_grading.py",
    "tests/course/test_tasks.py",
    "tests/simulation/test_simulate.py",
]

# Each core has a worker, so further threads would only be in the way. Workers and their kernels inherit this.
for variable in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ.setdefault(variable, "1")

# Plots and chains make many small objects, and by default an eighth of the time goes to looking for garbage.
gc.set_threshold(50_000)

settings.register_profile("repeatable", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("repeatable")


def pytest_configure(config):
    # Set here and not in pyproject.toml, so that pytest can be started from any folder.
    config.option.nbval_sanitize_with = str(ROOT / "tests" / "nbval.cfg")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """One file needs no workers, and without them it starts sooner. None leaves the choice to xdist."""
    paths = {argument.partition("::")[0] for argument in config.args}
    if len(paths) == 1 and Path(paths.pop()).is_file():
        return 0
    return None


def pytest_collection_modifyitems(items):
    ranks = {ROOT / name: rank for rank, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: ranks.get(item.path, len(ranks)))
