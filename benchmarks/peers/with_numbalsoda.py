"""numbalsoda: LSODA and DOP853, called from a numba loop. Building it needs CMake and a Fortran compiler."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numba
import numbalsoda
import numpy as np

from peers.problem import GRID, THREADS, Solver

COUNT = 4096
CORES = "two threads"


@numba.njit(inline="always", fastmath=True)
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@numba.cfunc(numbalsoda.lsoda_sig, fastmath=True)
def slopes(t: float, x: Any, dx: Any, row: Any) -> None:
    """The equations of `problem.slopes`, without its lists."""
    need = clip(x[0], -0.01, 0.01) - x[0]
    dx[0] = (x[1] + x[2] + x[4] - row[3] - 1980 * x[0]) / row[0]
    dx[1] = clip(clip(15_000 * need, -3000, 3000) - x[1], -row[1], row[1])
    dx[2] = clip(5 * (row[2] * clip(5 * need, -1, 1) - x[2]), -2 * row[2], 2 * row[2])
    dx[3] = -135 * x[0]
    dx[4] = clip(0.1 * (x[3] - 2700 * x[0] - x[4]), -15, 15)


@numba.njit(fastmath=True)
def nadir(states: np.ndarray, row: np.ndarray) -> float:
    """As `problem.nadir`, but only between the points where the slope turns."""
    df, span = states[:, 0], GRID[1]
    slope = (states[:, 1] + states[:, 2] + states[:, 4] - row[3] - 1980 * df) / row[0]
    lowest = df[-1]
    for k in range(len(df) - 1):
        if slope[k] < 0 <= slope[k + 1]:
            share, rise = slope[k] / (slope[k] - slope[k + 1]), df[k + 1] - df[k]
            bulge = (1 - share) * (span * slope[k] - rise) - share * (span * slope[k + 1] - rise)
            lowest = min(lowest, df[k] + share * (rise + (1 - share) * bulge))
    return lowest


@cache
def loop_of(integrate: Any) -> Any:
    @numba.njit(nogil=True)
    def nadirs(address: int, tolerance: float, rows: np.ndarray) -> np.ndarray:
        found = np.empty(len(rows))
        for k in range(len(rows)):
            found[k] = nadir(integrate(address, np.zeros(5), GRID, rows[k], tolerance, tolerance)[0], rows[k])
        return found

    return nadirs


def build(integrate: Any, tolerance: float, many: bool) -> Solver:
    solve = partial(loop_of(integrate), slopes.address, tolerance)

    def sweep(rows: np.ndarray) -> np.ndarray:
        with ThreadPoolExecutor(THREADS) as pool:
            return np.concatenate(list(pool.map(solve, np.array_split(rows, THREADS))))

    return sweep if many else lambda rows: np.concatenate([solve(row[None]) for row in rows])


TOLERANCES = 1e-3, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 1e-8
LADDERS = {
    name: {f"rtol {t:.0e}": partial(build, integrate, t) for t in TOLERANCES}
    for name, integrate in [("LSODA", numbalsoda.lsoda), ("DOP853", numbalsoda.dop853)]
}
