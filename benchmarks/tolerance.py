"""Whether a million scenarios each meet the default tolerance, against a sweep a thousand times as tight."""

import warnings

import numpy as np
import pandas as pd
from timing import asked, report

import lfcdyn as lf
from lfcdyn import blocks, grid

COUNT = 10_000 if asked("quick") else 1_000_000
TOLERANCE = 1e-4
METRICS = ["nadir", "peak", "final"]


def with_ffr() -> lf.Diagram:
    """An assumed small grid, whose nadir lies about the trigger of its FFR."""
    d = lf.Diagram()
    reserves = d.add("governor", blocks.Lag(8), -3000 * d["df"]) + d.add("ffr", grid.FFR(300), d["df"])
    d.add("df", grid.Inertia(6000), reserves - 230 * d["df"] - d.add("loss", blocks.Step(0, 1000)))
    return d


def check(name: str, d: lf.Diagram, duration: float, columns: dict[str, np.ndarray]) -> None:
    table = pd.DataFrame(columns)
    with warnings.catch_warnings(action="ignore", category=lf.LfcdynWarning):  # the statuses are counted
        found = lf.sweep(d, table, duration, "df", metrics=METRICS, tolerance=TOLERANCE)
        alone = lf.sweep(d, table, duration, "df", metrics="nadir", tolerance=TOLERANCE)  # it may end early
        tight = lf.sweep(d, table, duration, "df", metrics=METRICS, tolerance=TOLERANCE / 1000, method="rk45")
    errors = abs(found[METRICS] - tight[METRICS]).to_dataarray().max("variable") / TOLERANCE
    errors = np.fmax(errors, abs(alone["nadir"] - tight["nadir"]) / TOLERANCE)
    unsolved = [int((result["status"] != 0).sum()) for result in (found, alone, tight)]
    report(f"{name}: beyond the tolerance", f"{int((errors > 1).sum())} of {COUNT:,}")
    report(f"{name}: worst error", f"{float(errors.max()):.2f} tolerances")
    report(f"{name}: status other than 0", f"{max(unsolved[:2])}, and {unsolved[2]} in the tight sweep")


def main() -> None:
    uniform = np.random.default_rng(2026).uniform
    near_margin = {
        "inertia.m": uniform(12_000, 60_000, COUNT),
        "loss.size": 10 ** uniform(0, 3, COUNT),
        "fcr.delay": uniform(0, 2, COUNT),
    }
    check("Near the delay margin", grid.continental_europe(), 120, near_margin)
    near_trigger = {"df.m": uniform(4_000, 10_000, COUNT), "loss.size": uniform(500, 900, COUNT)}
    check("With FFR", with_ffr(), 30, near_trigger)


if __name__ == "__main__":
    main()
