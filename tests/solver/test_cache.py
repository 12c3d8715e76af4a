"""The kernel cache, from separate processes."""

import os
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import chain, python

import lfcdyn as lf
from lfcdyn import blocks, grid
from lfcdyn.diagram.diagram import system_of
from lfcdyn.solver import cache, compiler, tasks
from lfcdyn.solver.program import Scheme

SCRIPT = """
import lfcdyn as lf
from lfcdyn.solver import cache
d = lf.Diagram()
d.add("y", lf.blocks.Lag(1), 1)
final = lf.simulate(d, 1)["y"].iloc[-1]
print(f"{final:.6f}", len(cache.compiled))
"""
COMPILED, LOADED = "0.632121 1", "0.632121 0"


def run(folder, **more):
    return python(SCRIPT, env={**os.environ, "LFCDYN_CACHE": str(folder), **more})


def test_a_second_process_compiles_nothing_and_damage_is_mended(tmp_path):
    assert [run(tmp_path), run(tmp_path)] == [COMPILED, LOADED]
    (code,) = tmp_path.rglob(cache.MACHINE_CODE)
    content = bytearray(code.read_bytes())
    content[1000:3000] = bytes(2000)
    code.write_bytes(content)
    assert run(tmp_path) == COMPILED
    for path in tmp_path.rglob("*"):
        if path.is_file():
            path.write_bytes(b"raise SystemExit(3)")
    assert [run(tmp_path), run(tmp_path)] == [COMPILED, LOADED]


def test_a_cache_that_cannot_be_written_falls_back_to_a_temporary_one(tmp_path):
    (tmp_path / "file").touch()
    blocked = tmp_path / "file" / "cache"
    assert [run(blocked, TMPDIR=str(tmp_path)) for _ in range(2)] == [COMPILED, LOADED]


def test_without_any_cache_the_kernel_is_compiled_in_memory(monkeypatch):
    monkeypatch.setattr(cache, "roots", list)
    monkeypatch.setattr(cache, "_loaded", {})
    assert lf.simulate(chain(blocks.Step(), blocks.Gain(2)), 1)["y"].iloc[-1] == 2


def test_processes_that_compile_at_once_all_get_the_right_answer(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(run, [tmp_path] * 3)) <= {COMPILED, LOADED}


def test_other_parameter_values_need_no_other_kernel():
    lf.simulate(grid.continental_europe(), 1)
    lf.simulate(chain(blocks.Step(), blocks.Integrator()), 1)
    before = set(cache._loaded)
    lf.simulate(grid.continental_europe(20_000, 0, 3), 2, params={"fcr.delay": 0, "fcr.deadband": 0.01})
    lf.simulate(chain(blocks.Step(1, 2), blocks.Integrator(1, 0, 2)), 5)
    assert set(cache._loaded) == before


def test_names_never_reach_the_generated_source():
    name = 'zebra"); import os  \n ünï'
    d = lf.Diagram()
    d.add(name, blocks.Lag(1), 1)
    assert "zebra" not in tasks.trajectory(system_of(d))(Scheme("rk23")).source
    assert lf.simulate(d, 30)[name].iloc[-1] == pytest.approx(1)


def test_a_sweep_runs_on_vector_instructions():
    system = system_of(grid.continental_europe())
    source = tasks.summary(system, system.signal("df"), frozenset(["nadir"]), many=True)(
        Scheme("rk23")
    ).source
    assembly = compiler.assembly(cache.model_in(source))
    assert len(re.findall(r"(mul|madd\d+)pd\b|\.2d\b", assembly)) > 100


def test_a_processor_without_wide_vectors_gives_the_same_answer(tmp_path):
    code = """
import lfcdyn as lf
print(lf.sweep(lf.grid.continental_europe(), {"inertia.m": [58e3]}, 60, "df").nadir.item())
"""
    plain = {**os.environ, "LFCDYN_CACHE": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    assert float(python(code, env=plain)) == pytest.approx(-0.5098, abs=2e-4)
