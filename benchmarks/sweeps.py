"""`lf.sweep` against the yardstick: a numba kernel tuned by hand for the five-state model alone.

The yardstick is not part of the project. LFCDYN_YARDSTICK gives its path.
"""

import importlib.util
import os
import re
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
from models import five_state, five_state_table
from timing import best_times, report

import lfcdyn as lf
from lfcdyn.diagram.diagram import system_of
from lfcdyn.solver import cache, compiler, tasks
from lfcdyn.solver.program import Scheme

COUNT = 204_800


def load_yardstick() -> ModuleType | None:
    path = Path(os.environ.get("LFCDYN_YARDSTICK", Path(__file__).parents[2] / "shared" / "yardstick.py"))
    spec = importlib.util.spec_from_file_location("yardstick", path)
    if spec is None or spec.loader is None or not path.exists():
        return None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def vector_share(d: lf.Diagram) -> str:
    system = system_of(d)
    source = tasks.summary(system, system.signal("df"), frozenset(["nadir"]), many=True)(
        Scheme("rk23")
    ).source
    found = re.findall(
        r"\bv?(?:add|sub|mul|div|min|max|fn?m(?:add|sub)\d+)([ps])d\b",
        compiler.assembly(cache.model_in(source)),
    )
    return f"{found.count('p')} vector, {found.count('s')} scalar"


def main() -> None:
    yardstick = load_yardstick()
    if yardstick is None:
        report("Skipped", "set LFCDYN_YARDSTICK to the yardstick's file")
        return
    m, rate, fast, loss = rows = yardstick.scenarios(COUNT)
    sweep = partial(lf.sweep, duration=60, signal="df", metrics=["nadir"], progress=False)
    five = partial(sweep, five_state(), five_state_table(m, rate, fast, loss))
    table = pd.DataFrame({"inertia.m": m, "fcr.activation_time": 3000 / rate, "loss.size": loss})
    europe = partial(sweep, lf.grid.continental_europe(), table)

    converged = yardstick.nadirs(rows, 1e-10)
    errors = {
        "yardstick": yardstick.nadirs(rows) - converged,
        "five-state model": five()["nadir"].values - converged,
        "continental_europe()": europe()["nadir"].values - europe(tolerance=1e-6)["nadir"].values,
    }
    for name, error in errors.items():
        report(f"Worst nadir error, {name}", f"{1000 * np.abs(error).max():.3f} mHz")
    for threads in (1, 2):
        jobs = {
            "yardstick": partial(yardstick.nadirs, rows),
            "five-state model": five,
            "continental_europe()": europe,
        }
        times = best_times({name: partial(job, threads=threads) for name, job in jobs.items()})
        for name, taken in times.items():
            ratio = taken / times["yardstick"]
            report(
                f"{threads} thread(s), {name}", f"{taken / COUNT * 1e6:.2f} µs a scenario, ratio {ratio:.2f}"
            )
    report("Arithmetic instructions in the kernel (x86)", vector_share(five_state()))


if __name__ == "__main__":
    main()
