"""The five-state model in lfcdyn and six other tools: one run, a sweep and a cold start.

Each method climbs a ladder of settings until it is well within the accuracy asked. Each tool then enters
the table with its fastest setting whose worst nadir error is within 0.1 mHz. Slower tools solve the first
rows only of the same scenarios, which favours them: fewer rows have a smaller worst error.
"""

import importlib
import importlib.metadata
import importlib.util
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
from matplotlib.figure import Figure
from peers import problem, with_lfcdyn
from scipy.integrate import solve_ivp
from timing import asked, best_times, in_new_process, report

TOOLS = {
    "lfcdyn": "lfcdyn",
    "python-control": "control",
    "pathsim": "pathsim",
    "diffrax": "diffrax",
    "CasADi": "casadi",
    "heyoka": "heyoka",
    "numbalsoda": "numbalsoda",
}
COLOURS = dict(
    zip(TOOLS, ["#000000", "#E69F00", "#CC79A7", "#0072B2", "#009E73", "#D55E00", "#56B4E9"], strict=True)
)
ACCURACY = 1e-4  # Hz
SINGLES = 4  # scenarios over which the time of a single run is averaged
ROOT = Path(__file__).parents[1]

COLD_START = """
from peers import problem, with_{package} as tool
tool.LADDERS[{method!r}][{setting!r}](False)(problem.scenarios(1))
"""


@dataclass(frozen=True)
class Trial:
    """One setting's sweep: its worst error in Hz, and its seconds a scenario."""

    tool: str
    method: str
    setting: str
    rows: np.ndarray
    solve: problem.Solver
    error: float
    seconds: float

    def single(self) -> problem.Solver:
        return module_of(self.tool).LADDERS[self.method][self.setting](False)

    def cold_start(self, cache: str) -> float:
        code = COLD_START.format(package=TOOLS[self.tool], method=self.method, setting=self.setting)
        return in_new_process(code, LFCDYN_CACHE=cache, XDG_CACHE_HOME=cache)[0]


def module_of(tool: str) -> ModuleType:
    return importlib.import_module(f"peers.with_{TOOLS[tool]}")


def by_scipy(row: list[float]) -> float:
    solution = solve_ivp(
        lambda t, x: problem.slopes(x.tolist(), row),
        (0, problem.DURATION),
        np.zeros(5),
        "DOP853",
        events=lambda t, x: problem.frequency_slope(x, row),
        rtol=1e-11,
        atol=1e-12,
    )
    return min([solution.y[0, -1], *(states[0] for states in solution.y_events[0])])


def converged(rows: np.ndarray, checked: int) -> np.ndarray:
    """Our nadirs at a tight tolerance, once SciPy has confirmed the first of them."""
    exact = with_lfcdyn.build(1e-7, many=True)(rows)
    apart = np.abs(exact[:checked] - [by_scipy(row) for row in rows[:checked].tolist()]).max()
    report(f"The reference against SciPy's DOP853, {checked} scenarios", f"{apart * 1e3:.1e} mHz apart")
    if not apart <= ACCURACY / 100:
        raise SystemExit("The reference has not converged, so no error can be measured against it.")
    return exact


def climb(tool: str, rows: np.ndarray, exact: np.ndarray) -> Iterator[Trial]:
    for method, ladder in module_of(tool).LADDERS.items():
        for setting, build in ladder.items():
            solve = build(True)
            solve(rows)
            started = time.perf_counter()
            found = solve(rows)
            seconds = (time.perf_counter() - started) / len(rows)
            error = np.abs(found - exact[: len(rows)]).max()
            report(f"  {method}, {setting}", f"{seconds * 1e6:9,.2f} µs {error * 1e3:9.4f} mHz")
            yield Trial(tool, method, setting, rows, solve, error, seconds)
            if error <= ACCURACY / 4:
                break


def finalists(trials: list[Trial]) -> list[Trial]:
    """Each method's fastest setting that is accurate enough."""
    slowest_first = sorted((t for t in trials if t.error <= ACCURACY), key=lambda t: -t.seconds)
    return list({(t.tool, t.method): t for t in slowest_first}.values())


def winners(entries: list[Trial], seconds: list[float]) -> dict[str, tuple[Trial, float]]:
    slowest_first = sorted(zip(entries, seconds, strict=True), key=lambda pair: -pair[1])
    return {trial.tool: (trial, taken) for trial, taken in slowest_first}


def tabulate(entries: list[Trial], rows: np.ndarray, exact: np.ndarray, rounds: int) -> None:
    few, solvers = rows[:SINGLES], [t.single() for t in entries]
    times = best_times({str(k): partial(solve, few) for k, solve in enumerate(solvers)}, 3 * rounds, 8)
    singles = winners(entries, [taken / SINGLES for taken in times.values()])
    worst = max(np.abs(solve(few) - exact[:SINGLES]).max() for solve in solvers)
    report("Worst error of any single run", f"{worst * 1e3:.3f} mHz")
    times = best_times({str(k): partial(t.solve, t.rows) for k, t in enumerate(entries)}, rounds)
    sweeps = winners(entries, [times[str(k)] / len(t.rows) for k, t in enumerate(entries)])
    cold, again = {}, {}
    for tool, (trial, _) in singles.items():
        with tempfile.TemporaryDirectory() as cache:
            cold[tool], again[tool] = trial.cold_start(cache), trial.cold_start(cache)

    head = ["Tool", "One run, ms", "Ratio", "Sweep, µs a scenario", "Ratio", "Worst error, mHz"]
    head += ["Cold start, s", "Ratio", "Second start, s", "Ratio", "Sweep by", "One run by"]
    print("\n| " + " | ".join(head) + " |\n" + "|---" * len(head) + "|")
    for tool in (tool for tool in TOOLS if tool in sweeps):
        (one, single), (best, sweep) = singles[tool], sweeps[tool]
        cells = [tool, f"{single * 1e3:.2f}", f"{single / singles['lfcdyn'][1]:,.2f}"]
        cells += [f"{sweep * 1e6:,.2f}", f"{sweep / sweeps['lfcdyn'][1]:,.1f}", f"{best.error * 1e3:.3f}"]
        for start in (cold, again):
            cells += [f"{start[tool]:.1f}", f"{start[tool] / start['lfcdyn']:.2f}"]
        cells += [f"{best.method}, {best.setting}"]
        cells += ["simulate, rtol 1e-05" if tool == "lfcdyn" else f"{one.method}, {one.setting}"]
        print("| " + " | ".join(cells) + " |")
    print("\n  A start is a new process up to its first nadir: with empty caches, then with what that left.")


def draw(trials: list[Trial], path: Path) -> None:
    figure = Figure(figsize=(9, 5), layout="constrained")
    ax = figure.subplots()
    for tool, colour in COLOURS.items():
        own = [t for t in trials if t.tool == tool]
        for method, marker in zip(dict.fromkeys(t.method for t in own), "os^", strict=False):
            points = np.array([(t.error * 1e3, t.seconds * 1e6) for t in own if t.method == method])
            ax.loglog(*points.T, marker=marker, markersize=4, color=colour, label=f"{tool}: {method}")
    ax.axvline(ACCURACY * 1e3, color="0.4", linestyle="--", label=f"{ACCURACY * 1e3:g} mHz")
    ax.set(xlabel="worst nadir error (mHz)", ylabel="time a scenario (µs)")
    ax.set_title("A sweep of the five-state model over 60 s, on two cores")
    ax.grid(color="0.9")
    figure.legend(loc="outside right upper", frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=130)
    report("Work-precision plot", str(path.relative_to(ROOT)))


def main() -> None:
    quick = asked("quick")
    rows = problem.scenarios(256 if quick else with_lfcdyn.COUNT)
    exact = converged(rows, checked=2 if quick else 32)
    trials: list[Trial] = []
    for tool, package in TOOLS.items():
        if importlib.util.find_spec(package) is None:
            report(tool, "skipped: not installed; `make bench` installs it")
            continue
        module = module_of(tool)
        own = rows[: SINGLES if quick and len(rows) > module.COUNT else module.COUNT]
        report(f"{tool} {importlib.metadata.version(package)}, {len(own):,} scenarios", module.CORES)
        trials += climb(tool, own, exact)
        if not any(t.tool == tool for t in finalists(trials)):
            report(tool, "left out of the table: no setting is accurate enough")
    draw(trials, ROOT / ("docs" if asked("publish") else "figures") / "work-precision.png")
    tabulate(finalists(trials), rows, exact, rounds=1 if quick else 3)


if __name__ == "__main__":
    main()
