"""Executors and checkpoints. The cluster is two local processes, on the loopback address."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import chain

import lfcdyn as lf
from lfcdyn import blocks, grid

AXES = {"inertia.m": np.linspace(15e3, 6e4, 400), "fcr.activation_time": np.linspace(1, 30, 500)}


def study(**options):
    options = {"duration": 60, "signal": "frequency", "metrics": "nadir", "scenarios": AXES, **options}
    return lf.sweep(grid.continental_europe(), **options)


@pytest.fixture(scope="module")
def local():
    return study()


def wait_for_chunks(folder, still_running):
    while len(list(folder.glob("rows-*"))) < 3:
        assert still_running()
        time.sleep(0.005)


def test_a_pool_of_processes_gives_the_local_result(local):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert study(executor=pool).identical(local)
        least = lf.find_limit(
            grid.continental_europe(), "inertia.m", (1e4, 6e4), 60, "df", nadir=-0.8, executor=pool
        )
    assert least == pytest.approx(24_400, rel=0.005)


def test_a_model_and_its_recording_travel_about_once_to_each_worker():
    sizes = []

    class Counting(ProcessPoolExecutor):
        def submit(self, work, *arguments):
            sizes.append(len(pickle.dumps(arguments)))
            return super().submit(work, *arguments)

    seconds = np.arange(200_000.0)
    d = chain(blocks.Recording(pd.Series(np.sin(seconds / 50), seconds)), blocks.Lag(5))
    sweep = partial(lf.sweep, d, {"y.tau": np.linspace(1, 9, 20_000)}, 200, "y", metrics="peak")
    here = sweep()
    with Counting(2, get_context("spawn")) as pool:
        assert sweep(executor=pool).identical(here)
    # The pool may hand a delivery to a worker that has the model already.
    assert len(sizes) >= 64
    assert 1 <= sum(size > 1e6 for size in sizes) <= 8


def test_a_dask_cluster_gives_the_local_result_even_if_a_worker_is_killed(local, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
    )
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as background:
        assert study(executor=client).identical(local)
        victim = next(iter(client.run(os.getpid).values()))
        job = background.submit(study, executor=client, checkpoint=tmp_path)
        wait_for_chunks(tmp_path, lambda: not job.done())
        os.kill(victim, signal.SIGKILL)
        assert not job.done()
        assert job.result(timeout=300).identical(local)


def test_a_study_that_is_killed_and_resumed_equals_one_that_ran_through(local, tmp_path):
    code = f"import runpy; runpy.run_path({__file__!r})['study'](checkpoint={str(tmp_path)!r}, threads=1)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parents[1]) as process:
        wait_for_chunks(tmp_path, lambda: process.poll() is None)
        process.kill()
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("rows-*")}
    assert study(checkpoint=tmp_path).identical(local)
    assert len(before) < len(list(tmp_path.glob("rows-*")))
    assert before == {path: path.stat().st_mtime_ns for path in before}


FEW = {"inertia.m": np.linspace(2e4, 6e4, 20)}


def test_a_damaged_chunk_is_solved_again(tmp_path):
    whole = study(scenarios=FEW, checkpoint=tmp_path)
    chunk = next(tmp_path.glob("rows-*"))
    chunk.write_bytes(chunk.read_bytes()[:-40])
    with pytest.warns(lf.LfcdynWarning, match="damaged"):
        assert study(scenarios=FEW, checkpoint=tmp_path).identical(whole)


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"duration": 61}, "duration: 60.0 there, 61.0 here"),
        ({"params": {"fcr.delay": 1}}, "parameter fcr.delay"),
        ({"scenarios": {"inertia.m": np.linspace(2e4, 5e4, 20)}}, "scenarios"),
        ({"metrics": "peak"}, "metrics"),
        ({"initial": {"df": 0.1}}, "initial"),
    ],
)
def test_the_checkpoint_of_a_different_study_is_refused(tmp_path, change, what):
    study(scenarios=FEW, checkpoint=tmp_path)
    with pytest.raises(lf.LfcdynError, match=f"different study.*{what}"):
        study(**{"scenarios": FEW, "checkpoint": tmp_path, **change})


def test_a_block_whose_code_has_changed_makes_a_different_study(tmp_path):
    def sweep_with(factor):
        @dataclass(frozen=True)
        class Own(lf.Block):
            def equations(self, u):
                return lf.Equations(output=factor * u)

        return lf.sweep(
            chain(blocks.Step(), Own()), {"u.size": [1, 2]}, 1, "y", metrics="final", checkpoint=tmp_path
        )

    sweep_with(2)
    with pytest.raises(lf.LfcdynError, match="equations have changed"):
        sweep_with(3)


def test_a_folder_of_other_files_or_a_newer_format_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(lf.LfcdynError, match="holds other files"):
        study(checkpoint=tmp_path)
    (tmp_path / "study.json").write_text(json.dumps({"format": 2, "study": {}}))
    with pytest.raises(lf.LfcdynError, match="newer lfcdyn"):
        study(checkpoint=tmp_path)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    """The kept one has the first 8 of 12 scenarios."""
    folder = shutil.copytree(Path(__file__).with_name("checkpoint_v1"), tmp_path / "checkpoint")
    taus = np.arange(1.0, 13)
    result = lf.sweep(
        chain(blocks.Step(), blocks.Lag(1)), {"y.tau": taus}, 2, "y", metrics="final", checkpoint=folder
    )
    np.testing.assert_allclose(result["final"], 1 - np.exp(-2 / taus), atol=1e-4)
    assert sorted(path.name for path in folder.glob("rows-*")) == ["rows-0-8.npz", "rows-8-12.npz"]


def test_stored_results_that_a_later_solver_corrects_are_solved_again_and_kept(tmp_path):
    """The solver that wrote the kept one let the lower limit offset the output of a P controller."""
    folder = shutil.copytree(Path(__file__).with_name("checkpoint_v1_wrong"), tmp_path / "checkpoint")
    d, sizes = chain(blocks.Step(), blocks.PID(kp=1, lower=2)), [3.0, 4.0]
    with pytest.warns(lf.LfcdynWarning, match="earlier lfcdyn.*solved again"):
        result = lf.sweep(d, {"u.size": sizes}, 1, "y", metrics="final", checkpoint=folder)
    np.testing.assert_allclose(result["final"], sizes)
    assert np.load(folder / "rows-0-2.outdated")["final"].tolist() == [5, 6]
    assert lf.sweep(d, {"u.size": sizes}, 1, "y", metrics="final", checkpoint=folder).identical(result)
