"""Nothing that one test leaves behind reaches the next."""

import os
import sys
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

START = Path.cwd()


@pytest.mark.parametrize("turn", range(3))
def test_an_untidy_test_finds_nothing_of_the_one_before(turn, tmp_path):
    assert not plt.get_fignums()
    assert plt.rcParams["lines.linewidth"] != 17
    assert "LEFT_BEHIND" not in os.environ
    assert Path.cwd() == START
    assert np.geterr()["under"] == "ignore"
    plt.figure()
    plt.rcParams["lines.linewidth"] = 17
    os.environ["LEFT_BEHIND"] = str(turn)
    os.chdir(tmp_path)
    np.seterr(under="raise")


def test_examples_do_not_depend_on_the_modules_that_are_loaded(tmp_path, monkeypatch):
    def drawn():
        seen = []
        quick = settings(max_examples=300, derandomize=True, database=None, deadline=None)
        quick(given(st.floats(1000, 2000))(lambda x: seen.append(x)))()
        return seen

    before, module = drawn(), ModuleType("literals")
    module.__file__ = str(tmp_path / "literals.py")
    Path(module.__file__).write_text(f"LITERALS = {np.linspace(1001, 1999, 200).tolist()}")
    monkeypatch.setitem(sys.modules, "literals", module)
    assert drawn() == before
