"""How the time grows with like units: 160 governors against 10, and a ring of 30 areas against one of 3."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from timing import asked, best_times, in_new_process, report

import lfcdyn as lf
from lfcdyn import grid

DURATION = 120  # s: long enough for the aFRR to act
SCENARIOS = 256

FIRST_RUN = """
import time, fleets, lfcdyn as lf
lf.simulate
started = time.perf_counter()
lf.simulate(fleets.{model}({size}), fleets.DURATION)
print(time.perf_counter() - started)
"""


def governors(size: int) -> lf.Diagram:
    """One area with units of two kinds. Each has a rating and time constants of its own."""
    uniform, units = np.random.default_rng(0).uniform, {}
    for k in range(size):
        rating = 15_000 / size * uniform(0.5, 1.5)
        steam = grid.ReheatSteam(rating, reheat_time=uniform(5, 9))
        units[f"unit{k}"] = steam if k % 2 else grid.TGOV1(rating, t1=uniform(0.4, 0.6), t3=uniform(6, 9))
    return grid.area(8000, 400, units, loss=500)


def ring(size: int) -> lf.Diagram:
    """The areas differ a little, and the first loses 500 MW."""
    areas = {
        f"area{k}": grid.area(
            inertia=3000 + 300 * (k % 5),
            load=300,
            reserves={"steam": grid.ReheatSteam(8000), "hydro": grid.Hydro(2000)},
            loss=0 if k else 500,
            afrr=grid.AFRR(capacity=800, ramp=5),
            bias=4300,
            shares={"steam": 0.7, "hydro": 0.3},
        )
        for k in range(size)
    }
    return grid.interconnect(areas, {(f"area{k}", f"area{(k + 1) % size}"): 1000 for k in range(size)})


def first_run(model: str, size: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return float(in_new_process(FIRST_RUN.format(model=model, size=size), LFCDYN_CACHE=folder)[1])


def show(label: str, seconds: Mapping[int, float]) -> None:
    small, large, *_ = seconds.values()
    each = ", ".join(f"{size}: {taken:.3g} s" for size, taken in seconds.items())
    report(label, f"{each}; ratio {large / small:.1f}")


def compare(model: Callable[[int], lf.Diagram], sizes: list[int], loss: str, rounds: int) -> None:
    name, diagrams = model.__name__, {size: model(size) for size in sizes}
    tries = [[first_run(name, size) for size in sizes] for _ in range(rounds)]
    show(
        f"{name}: building, compiling and a run, empty cache", dict(zip(sizes, np.min(tries, 0), strict=True))
    )
    losses = {loss: np.linspace(100, 1000, SCENARIOS)}
    studies = {
        "one run": partial(lf.simulate, duration=DURATION),
        f"a sweep of {SCENARIOS}": lambda d: lf.sweep(
            d, losses, DURATION, "df", metrics="nadir", progress=False
        ),
    }
    for label, study in studies.items():
        taken = best_times({str(size): partial(study, d) for size, d in diagrams.items()}, rounds)
        show(f"{name}: {label}, warm", dict(zip(sizes, taken.values(), strict=True)))


def main() -> None:
    rounds = 1 if asked("quick") else 3
    compare(governors, [10, 160, 500], "loss.size", rounds)
    compare(ring, [3, 30], "area0.loss.size", rounds)


if __name__ == "__main__":
    main()
