from pathlib import Path

from hypothesis import settings

settings.register_profile("repeatable", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("repeatable")


def pytest_configure(config):
    # Set here and not in pyproject.toml, so that pytest can be started from any folder.
    config.option.nbval_sanitize_with = str(Path(__file__).parent / "tests" / "nbval.cfg")
