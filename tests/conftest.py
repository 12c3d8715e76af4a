import os
from pathlib import Path

import pytest

import lfcdyn.analysis  # noqa: F401  or collecting the doctests would import its modules a second time

os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure(config):
    """The fixtures of a plugin reach the doctests too, which lie outside this folder."""
    config.pluginmanager.import_plugin("isolation")


@pytest.fixture(scope="session")
def data():
    """The folder of real data files, which is not part of the project."""
    folder = Path(os.environ.get("LFCDYN_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the real data files: set LFCDYN_DATA to their folder")
    return folder
