"""Examines many recipes in worker processes, and prints what is found."""

import collections
import multiprocessing
import os
import queue
import shutil
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor

from random_diagrams import checks, recipes, reference

_DIAGRAMS_A_PROCESS = 100  # only the end of a process frees its kernels
_PROGRESS = 100


def soak(numbered, processes, shrink):
    """Examine a dict of recipes by number, and return how many have a fault."""
    # The reference is compiled here, and the workers load it from numba's cache.
    reference.solve(next(iter(numbered.values())), parts=1)
    waiting, done = collections.deque(numbered.items()), queue.SimpleQueue()
    counts, faulty, cpu, start = collections.Counter(), [], 0.0, time.monotonic()
    # Thousands of kernels that are used once must stay out of the user's cache.
    with tempfile.TemporaryDirectory(prefix="lfcdyn-soak-", ignore_cleanup_errors=True) as cache:
        os.environ.update(OPENBLAS_NUM_THREADS="1")
        threads = [
            threading.Thread(target=_work, args=(waiting, done, cache, shrink)) for _ in range(processes)
        ]
        for thread in threads:
            thread.start()
        examined = []
        try:
            while len(examined) < len(numbered):
                number, results, shown, seconds = done.get()
                examined.append(numbered[number])
                cpu += seconds
                counts.update((result.check, result.outcome) for result in results)
                faulty += [number] if any(result.outcome in checks.FAULTS for result in results) else []
                _show(number, shown, results)
                if len(examined) % _PROGRESS == 0:
                    minutes = (time.monotonic() - start) / 60
                    print(
                        f"# {len(examined)} diagrams in {minutes:.1f} min, {len(faulty)} with a fault",
                        flush=True,
                    )
        except KeyboardInterrupt:
            print("# Interrupted.")
        waiting.clear()
        for thread in threads:
            thread.join()
    _summarise(counts, examined, faulty, cpu)
    return len(faulty) + len(numbered) - len(examined)


def _work(waiting, done, cache, shrink):
    """Feed one process after another. A process that dies costs only its present diagram."""
    while waiting:
        folder = tempfile.mkdtemp(dir=cache)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            for _ in range(_DIAGRAMS_A_PROCESS):
                try:
                    number, recipe = waiting.popleft()
                except IndexError:
                    break
                try:
                    done.put((number, *process.submit(_examine, recipe, folder, shrink).result()))
                except BaseException as error:
                    done.put((number, [checks.Result("simulate", "crashed", repr(error))], recipe, 0.0))
                    break
        shutil.rmtree(folder, ignore_errors=True)


def _examine(recipe, cache, shrink):
    """The results, the recipe to show for them, and the seconds of CPU."""
    os.environ["LFCDYN_CACHE"] = cache
    start = time.process_time()
    results = checks.examine(recipe)
    for k, result in enumerate(results):
        if shrink and result.outcome not in ("passed", "undecided", "slow"):
            recipe, results[k] = checks.shrunk(recipe, result)
            break
    return results, recipe, time.process_time() - start


def _show(number, recipe, results):
    notable = [result for result in results if result.outcome != "passed"]
    for result in notable:
        print(f"# Diagram {number}, {result.check}: {result.outcome.upper()}: {result.detail}", flush=True)
    if any(result.outcome != "undecided" for result in notable):
        print(recipes.text(recipe), end="\n\n", flush=True)


def _summarise(counts, examined, faulty, cpu):
    print(f"\n{'':12}" + "".join(f"{outcome:>10}" for outcome in checks.OUTCOMES))
    for check in checks.CHECKS:
        print(f"{check:12}" + "".join(f"{counts[check, outcome]:10}" for outcome in checks.OUTCOMES))
    structures = {recipes.structure(recipe) for recipe in examined}
    print(f"\n{len(examined)} diagrams with {len(structures)} distinct structures.")
    print(f"{cpu / max(len(examined), 1):.2f} s of CPU a diagram.")
    print(f"{len(faulty)} with a fault:", *sorted(faulty))
