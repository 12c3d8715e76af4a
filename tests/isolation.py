"""Fixtures that keep each test and doctest independent of those that ran before it in the same process.

To check that, shuffle them all: `pytest --random-order-bucket=global --random-order-seed=1`.
"""

import os
import warnings
from contextlib import chdir
from pathlib import Path
from unittest import mock

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis.internal.conjecture import providers


@pytest.fixture(autouse=True)
def restored_process():
    """A test starts without figures, and what it changes in the settings of the process is undone."""
    plt.close("all")  # a shared fixture may have drawn some
    with (
        mock.patch.dict(os.environ),  # Dask, for one, sets variables for its workers
        chdir(Path.cwd()),
        mpl.rc_context(),
        warnings.catch_warnings(),
        np.errstate(),
        np.printoptions(),
    ):
        yield
    plt.close("all")


@pytest.fixture(autouse=True, scope="session")
def repeatable_examples():
    """Hypothesis also draws the literals of whichever modules are loaded, and no setting turns that off.

    Its examples would then depend on earlier tests, even with `derandomize`.
    """
    with pytest.MonkeyPatch.context() as patch:
        if hasattr(providers, "_get_local_constants"):
            patch.setattr(providers, "_get_local_constants", providers.Constants)
        yield
