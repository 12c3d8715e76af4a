"""The work of a study: an experiment on many scenarios, chunk by chunk, here or on an executor."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lfcdyn.analysis.studies import remote
from lfcdyn.analysis.studies.checkpoint import Checkpoint
from lfcdyn.analysis.studies.experiment import Columns, Experiment
from lfcdyn.analysis.studies.scenarios import check_memory
from lfcdyn.analysis.studies.variants import Variants
from lfcdyn.analysis.workers import Workers
from lfcdyn.solver.program import Batch, Control

_CHUNK, _SMALL_CHUNK = 2**14, 2**10
_LEAST_WORK = 25_000  # scenarios times values: with less, threads mostly wait for each other's Python
_CHUNK_BYTES = 2**23
_PIECES_A_THREAD = 8
_FEWEST_STORED_PIECES = 64


def planned(experiment: Experiment, variants: Variants, workers: Workers) -> Experiment:
    """The experiment with the scales of the scenario that has the values that all share."""
    experiment.program  # noqa: B018  compile on this thread, where Ctrl-C arrives
    return workers.map([partial(experiment.scaled, variants.values)], brief=True)[0]


def measured(
    experiment: Experiment,
    count: int,
    batch_of: Callable[[slice], Batch],
    workers: Workers,
    executor: Any = None,
    checkpoint: Checkpoint | None = None,
) -> Columns:
    """The columns of `count` scenarios. No result depends on the chunks, or on where they are solved."""
    columns, done = experiment.empty(count), np.zeros(count, bool)

    def enter(rows: slice, found: Columns) -> None:
        for name, column in columns.items():
            column[rows] = found[name]
        done[rows] = True

    def finish(rows: slice, found: Columns) -> None:
        if checkpoint is not None:
            checkpoint.store(rows, found)
        enter(rows, found)

    def solve(rows: slice, control: Control) -> None:
        finish(rows, experiment.measure(batch_of(rows), control))

    if checkpoint is not None:
        for rows, found in checkpoint.resumed(
            experiment, lambda rows: experiment.measure(batch_of(rows), workers.control)
        ):
            enter(rows, found)
    pieces = _FEWEST_STORED_PIECES
    if executor is None and checkpoint is None:  # enough to even out the threads, but none tiny
        pieces = workers.threads * min(_PIECES_A_THREAD, math.ceil(count / workers.threads / _SMALL_CHUNK))
        pieces = min(pieces, math.ceil(count * experiment.program.size / _LEAST_WORK))
    size = _chunk_size(experiment, count, pieces)
    chunks = list(_unfinished(done, size))
    if executor is None:
        works = [partial(solve, rows) for rows in chunks]
        workers.map(works, lambda: float(done.mean()), brief=len(chunks) <= workers.threads)
    else:
        with workers.bar(lambda: float(done.mean())) as update:
            remote.solve_on(executor, experiment, chunks, batch_of, finish, update)
    return columns


def check_room(experiment: Experiment, count: int) -> None:
    check_memory(count, _bytes_each(experiment))


def _bytes_each(experiment: Experiment) -> int:
    return sum(column.nbytes for column in experiment.empty(1).values())


def _chunk_size(experiment: Experiment, count: int, pieces: int) -> int:
    width = experiment.program.width
    return width * math.ceil(min(_CHUNK, _CHUNK_BYTES / _bytes_each(experiment), count / pieces) / width)


def _unfinished(done: Any, size: int) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(done, prepend=True, append=True)).tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        yield from (slice(first, min(first + size, stop)) for first in range(start, stop, size))
