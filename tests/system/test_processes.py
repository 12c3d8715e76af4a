"""Imports, threads, processes and Ctrl-C."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from helpers import python

import lfcdyn as lf
from lfcdyn import grid


def test_a_run_and_its_metrics_load_no_library_that_they_do_not_need():
    code = """
import sys, lfcdyn as lf
lf.simulate(lf.grid.continental_europe(), 1).metrics("df")
print({"matplotlib", "control", "numba", "scipy", "xarray", "numpy.f2py"} & set(sys.modules))
"""
    assert python(code) == "set()"


@pytest.mark.parametrize(
    "method", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]
)
def test_sweeps_work_in_other_processes(method):
    arguments = grid.continental_europe(), {"inertia.m": [2e4, 4e4]}, 60, "df"
    here = lf.sweep(*arguments)
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        assert all(
            job.result().identical(here) for job in [pool.submit(lf.sweep, *arguments) for _ in range(2)]
        )


def test_one_diagram_can_be_run_from_several_threads_at_once():
    d, masses = grid.continental_europe(), [58_000, 29_000] * 6

    def nadir(m):
        return lf.simulate(d, 60, params={"inertia.m": m}).metrics("df").nadir

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(nadir, masses)) == pytest.approx([-0.5098, -0.7407] * 6, abs=1e-4)


INTERRUPTED = """
import os, signal, threading
import pandas as pd, lfcdyn as lf
signal.signal(signal.SIGINT, signal.default_int_handler)
d = lf.Diagram()
d.output(d.add("y", lf.blocks.SampleHold(1e-3), d.input("df")))
def work(seconds):
    {}
work(1)
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    work(10**9)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "call",
    [
        "lf.sweep(d, {'y.period': [1e-3, 2e-3]}, seconds, 'y', metrics='final')",
        "lf.replay(d, pd.Series(50.0, pd.to_datetime([0, seconds], unit='s', utc=True)), period='MS')",
    ],
)
def test_ctrl_c_stops_work_that_would_take_days(call):
    assert python(INTERRUPTED.format(call), timeout=300) == "stopped"
