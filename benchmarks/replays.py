"""`lf.replay` of an FCR unit with a delay and a ramp, against python-control, on synthetic frequency."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import control
import numpy as np
import pandas as pd
from models import synthetic_frequency
from timing import best_times, report

import lfcdyn as lf

DELAY, RATE = 1.5, 1 / 30
ASSET = lf.grid.FCR(capacity=1, activation_time=1 / RATE, delay=DELAY)
BATTERY = lf.grid.Battery(power=1, energy=1, capacity=0.8, recharge_power=0.2, recharge_delay=900)
CLOSE_ENOUGH = 1e-3  # in the hour's energy, up and down
MONTH, YEAR = 30 * 86_400, 365 * 86_400


def energies(power: np.ndarray, step: float) -> np.ndarray:
    return np.array([power.clip(0).sum(), (-power).clip(0).sum()]) * step / 3600


def demand(frequency: pd.Series, step: float) -> tuple[np.ndarray, np.ndarray]:
    """python-control has no delay, so it gets its input already shifted, for free."""
    times = np.arange(0, len(frequency), step)
    late = np.interp(times - DELAY, np.arange(len(frequency)), frequency - 50, left=0)
    return times, np.clip(-5 * late, -1, 1)


def continuous(frequency: pd.Series, lag: float, method: str, rtol: float) -> np.ndarray:
    """Nor has it a rate limiter: the usual stand-in is a fast lag with a clipped slope."""
    system = control.nlsys(lambda t, x, u, _: max(-RATE, min(RATE, (u[0] - x[0]) / lag)), states=1, inputs=1)
    options = {"solve_ivp_method": method, "solve_ivp_kwargs": {"rtol": rtol, "atol": rtol / 10}}
    return energies(control.input_output_response(system, *demand(frequency, 0.5), **options).outputs, 0.5)


def discrete(frequency: pd.Series, step: float) -> np.ndarray:
    """The unit rewritten by hand as a difference equation."""
    reach = RATE * step
    system = control.nlsys(
        lambda t, x, u, _: max(x[0] - reach, min(x[0] + reach, u[0])), states=1, inputs=1, dt=step
    )
    return energies(control.input_output_response(system, *demand(frequency, step)).outputs, step)


def fastest(settings: dict[str, Callable[[], np.ndarray]], exact: np.ndarray) -> str:
    good = {name: job for name, job in settings.items() if np.abs(job() / exact - 1).max() <= CLOSE_ENOUGH}
    times = best_times(good, rounds=1)
    return min(times, key=times.__getitem__)


def main() -> None:
    hour = synthetic_frequency(3600)
    exact = discrete(hour, 0.02)
    ours = lf.replay(ASSET, hour)[["energy_up", "energy_down"]].sum().to_numpy()
    report("Energy against steps of 20 ms", f"{np.abs(ours / exact - 1).max():.1e} apart")
    solved = {
        f"{method}, lag {lag} s, rtol {rtol}": partial(continuous, hour, lag, method, rtol)
        for method in ("RK23", "RK45", "LSODA")
        for lag in (0.1, 0.3)
        for rtol in (1e-2, 1e-3)
    }
    stepped = {
        f"difference equation, step {step} s": partial(discrete, hour, step) for step in (1, 0.5, 0.25)
    }
    peers = {(name := fastest(settings, exact)): settings[name] for settings in (solved, stepped)}
    peers["RK45, lag 0.1 s, rtol 0.001"] = solved["RK45, lag 0.1 s, rtol 0.001"]  # its default solver
    times = best_times({"lfcdyn": lambda: [lf.replay(ASSET, hour) for _ in range(20)], **peers}, rounds=3)
    each = times.pop("lfcdyn") / 20
    report("An hour, lfcdyn", f"{each * 1e3:.2f} ms")
    for name, taken in times.items():
        report(f"An hour, python-control, {name}", f"{taken * 1e3:.0f} ms, ratio {taken / each:,.0f}")

    month = synthetic_frequency(MONTH)
    jobs = {
        name: partial(lf.replay, asset, month, progress=False)
        for name, asset in [("fcr", ASSET), ("battery", BATTERY)]
    }
    fcr, battery = best_times(jobs, rounds=5).values()
    report("A month of a recharging battery, against FCR", f"{battery:.2f} s, ratio {battery / fcr:.1f}")

    year = synthetic_frequency(YEAR)
    for samples in (YEAR // 100, YEAR // 10, YEAR):
        job = partial(lf.replay, ASSET, year.iloc[:samples], progress=False)
        taken = best_times({"": job}, rounds=2)[""]
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        report(
            f"{samples:,} samples", f"{taken:.3f} s, {taken / samples * 1e9:.0f} ns each, {peak / 1e6:.1f} MB"
        )


if __name__ == "__main__":
    main()
