"""Start-up, compiling, and the memory of a large sweep, each in a new process."""

import compileall
import tempfile
from functools import partial
from pathlib import Path

from timing import best_times, in_new_process, report, time_and_memory

import lfcdyn

IMPORTS = "import numpy, pandas, sympy, numba"
FIRST_NADIR = {
    "simulate": 'lf.simulate(lf.grid.continental_europe(), 60).metrics("df").nadir',
    "sweep": 'lf.sweep(lf.grid.continental_europe(), {"fcr.delay": [0, 2]}, 60, "df", metrics="nadir")',
}
SCRIPT = """
import lfcdyn as lf
from lfcdyn.solver import cache
{}
print(len(cache.compiled))
"""

MILLION = """
import numpy as np, lfcdyn as lf
axes = {"inertia.m": np.linspace(15e3, 6e4, 1000), "fcr.activation_time": np.linspace(1, 30, 1000)}
lf.sweep(lf.grid.continental_europe(), axes, 60, "df", progress=False)
"""


def main() -> None:
    compileall.compile_dir(Path(lfcdyn.__file__).parent, quiet=1)  # as pip has done for the other packages
    with tempfile.TemporaryDirectory() as folder:
        starts = {
            name: partial(in_new_process, SCRIPT.format(line), LFCDYN_CACHE=folder)
            for name, line in FIRST_NADIR.items()
        }
        for name, start in starts.items():
            taken, compiled = start()
            report(
                f"First nadir by {name}, with an empty cache", f"{taken:.2f} s, {compiled} kernel(s) compiled"
            )
        times = best_times({IMPORTS: partial(in_new_process, IMPORTS), **starts})
        for name, start in starts.items():
            ratio = f"ratio {times[name] / times[IMPORTS]:.2f}, {start()[1]} compiled"
            report(f"The same by {name} in a second process", f"{times[name]:.2f} s, {ratio}")
        report(IMPORTS, f"{times[IMPORTS]:.2f} s")
    report("A million scenarios, every metric", time_and_memory(MILLION))


if __name__ == "__main__":
    main()
