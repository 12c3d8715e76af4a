"""Timing that the benchmarks share. Contenders take turns, so that a busy machine slows them alike."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path


def best_times(
    jobs: Mapping[str, Callable[[], object]], rounds: int = 7, repeats: int = 1
) -> dict[str, float]:
    """The least seconds that each job takes, after one run to warm it.

    With `repeats`, a job runs so many times in each turn. A very short one needs that to be in the
    processor's cache again.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            for _ in range(repeats):
                started = time.perf_counter()
                job()
                times[name].append(time.perf_counter() - started)
    return {name: min(taken[1:]) for name, taken in times.items()}


def in_new_process(code: str, **environment: str) -> tuple[float, str]:
    """The seconds that a new interpreter takes over `code`, and what it prints."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parent,
        env={**os.environ, **environment},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return time.perf_counter() - started, done.stdout.strip()


def time_and_memory(code: str) -> str:
    """The time that a new interpreter takes over `code`, imports included, and its peak memory."""
    if sys.platform != "linux":
        return "needs Linux"
    seconds, status = in_new_process(f"{code}\nprint(open('/proc/self/status').read())")
    peak_kib = int(status.partition("VmHWM:")[2].split()[0])
    return f"{seconds:.1f} s, peak {peak_kib * 1024 / 1e6:,.0f} MB"


def report(label: str, value: str) -> None:
    print(f"  {label:<62}{value}", flush=True)


def asked(switch: str) -> bool:
    """Whether the command line has this switch. run.py lists them."""
    return f"--{switch}" in sys.argv[1:]
