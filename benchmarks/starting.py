"""Start-up, compiling, and the memory of a large sweep, each in a new process."""

import tempfile

from timing import in_new_process, report, time_and_memory

FIRST_RESULT = """
import lfcdyn as lf
from lfcdyn.solver import cache
for inertia in (58_000, 29_000):
    lf.sweep(lf.grid.continental_europe(inertia), {"fcr.delay": [0, 2]}, 60, "df", metrics="nadir")
print(len(cache.compiled))
"""

MILLION = """
import numpy as np, lfcdyn as lf
axes = {"inertia.m": np.linspace(15e3, 6e4, 1000), "fcr.activation_time": np.linspace(1, 30, 1000)}
lf.sweep(lf.grid.continental_europe(), axes, 60, "df", progress=False)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for label in ("First result with an empty cache", "The same in a second process"):
            taken, compiled = in_new_process(FIRST_RESULT, LFCDYN_CACHE=folder)
            report(f"{label}, imports included", f"{taken:.1f} s, {compiled} kernel(s) compiled")
    report("A million scenarios, every metric", time_and_memory(MILLION))


if __name__ == "__main__":
    main()
