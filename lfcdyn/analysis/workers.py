"""Runs kernels on threads, while the caller's thread shows progress and listens for Ctrl-C."""

import contextlib
import numbers
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any, TypeVar

from lfcdyn.diagram.parameters import flag
from lfcdyn.errors import LfcdynError
from lfcdyn.progress import bar
from lfcdyn.solver.program import Control

T = TypeVar("T")

_POLL = 0.1  # s


class Workers:
    """A pool that lives for one call, so that nothing is left to break a later `fork`.

    Args:
        label: For the progress bar.
        threads: None for one on each core.
        progress: Whether to show a bar. None shows one in a terminal, once the work takes a while.
    """

    def __init__(self, label: str, threads: int | None = 1, progress: bool | None = False) -> None:
        if threads is not None and (not isinstance(threads, numbers.Integral) or threads < 1):
            raise LfcdynError(f"threads is {threads!r}. It must be a whole number of 1 or more.")
        self.threads = int(threads or _cores())
        self.control = Control()
        self._label, self._progress = label, None if progress is None else flag("progress", progress)
        self._pool = futures.ThreadPoolExecutor(self.threads)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self.control.stop()
        self._pool.shutdown(cancel_futures=True)

    def map(
        self, work: Callable[[Any], T], items: Iterable[Any], done: Callable[[], float] | None = None
    ) -> list[T]:
        """`work` for each item. `done` gives the share finished, and asks for the bar."""
        jobs = [self._pool.submit(work, item) for item in items]
        with self.bar(done) as update:
            for job in jobs:
                while not futures.wait([job], _POLL).done:
                    update()
                job.result()
                update()
        return [job.result() for job in jobs]

    def call(self, work: Callable[[], T], done: Callable[[], float] | None = None) -> T:
        return self.map(lambda _: work(), [None], done)[0]

    @contextlib.contextmanager
    def bar(self, done: Callable[[], float] | None) -> Iterator[Callable[[], None]]:
        """Gives a function that redraws the bar."""
        with bar(self._label, self._progress if done else False) as update:
            yield lambda: update(done() if done else 0.0)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
