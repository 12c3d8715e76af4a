"""A compiled system, and how to call it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfcdyn.diagram.primitives import Samples
from lfcdyn.solver import cache, compiler
from lfcdyn.solver.contract import LAST, REPORT, Settings, Status
from lfcdyn.solver.emitter import CACHE_LINE
from lfcdyn.solver.fleets import contents_of
from lfcdyn.solver.lowering import Lowering
from lfcdyn.solver.methods.tape import Tape
from lfcdyn.solver.model import Element
from lfcdyn.solver.parts.recordings import FACTS, Recording
from lfcdyn.solver.parts.states import State
from lfcdyn.solver.recorders import events
from lfcdyn.solver.source import module_source
from lfcdyn.solver.stepper import buffer_names

Floats = NDArray[np.float64]

LEAST_SCALE = 1e-3
"""The scale of a quantity until it has moved further than this."""

_SMALL_MODEL = 10  # elements
_LONGEST_STEP = 0.04  # of the duration
_RIPPLE, _LEAST_RIPPLE = 0.1, 10.0  # of a scale times the root of rtol, and in tolerances
_HISTORY_GROWTH = 8
_MOST_HISTORY_BYTES = 2**31


class Scheme(NamedTuple):
    """What a kernel is specialised for: a method, and on how many `surfaces` it can slide at once."""

    method: str
    surfaces: int = 0


@dataclass(frozen=True)
class Accuracy:
    """How closely to solve.

    Attributes:
        rtol: The error of one step in each quantity, as a share of its scale.
        scales: The least scale: one for all, or one for each of the program's values.
        headroom: How many times a quantity may outgrow its scale before the scale follows.
        most_steps: The allowance of steps.
        trial_steps: A smaller allowance, after which another method is worth a try.
        max_step: The user's bound on the step, in s.
        pieces: Into how many steps each is cut whose length no error decides, but a breakpoint or a bound.
    """

    rtol: float
    scales: float | Floats
    headroom: float = 1.0
    most_steps: float = 2e7
    trial_steps: float = math.inf
    max_step: float = math.inf
    pieces: int = 1


class Control:
    """Shared with running kernels, which give up after `patience` tries and report the time `reached`."""

    def __init__(self, patience: int = 2**62) -> None:
        self.patience, self.reached = np.array([patience], np.int64), np.zeros(1)

    def stop(self) -> None:
        self.patience[0] = 0


@dataclass(frozen=True)
class Batch:
    """Scenarios: the `values` that all share, and `columns` for those that differ, by parameter path."""

    values: Mapping[str, float]
    columns: Mapping[str, Floats] = field(default_factory=dict)
    count: int = 1

    def subset(self, rows: slice | NDArray[np.intp]) -> Batch:
        columns = {path: column[rows] for path, column in self.columns.items()}
        count = len(range(self.count)[rows]) if isinstance(rows, slice) else len(rows)
        return Batch(self.values, columns, count)


@dataclass(frozen=True)
class Solution:
    """What a program returns.

    Attributes:
        rows: Each named result, for each scenario.
        output: What the recorder wrote, by scenario, column and output time.
        last: For a single scenario: by value, what `contract.LAST` lists.
        log: For a single scenario: its events.
    """

    scheme: Scheme
    rows: dict[str, Floats]
    output: Floats
    last: Floats
    log: Floats

    def mended(self, scenarios: NDArray[np.intp], again: Solution) -> Solution:
        """With the results of `scenarios` replaced by those of a second attempt."""
        for name, row in again.rows.items():
            self.rows[name][scenarios] = row
        self.output[scenarios] = again.output
        return Solution(again.scheme, self.rows, self.output, again.last, again.log)


def lanes_for(lowering: Lowering) -> int:
    """One vector register; or two for a small model without delays, so that their arithmetic overlaps."""
    elements = sum(isinstance(part, Element) for part in lowering.parts)
    small = (
        elements <= _SMALL_MODEL and not lowering.surfaces and not any(p.ring_fields for p in lowering.parts)
    )
    return (8 if "+avx512f" in compiler.processor()[1] else 4) * (2 if small else 1)


class Program:
    """The kernel for one set of equations, method and recorders. It can run in several threads at once."""

    def __init__(
        self, lowering: Lowering, scheme: Scheme, width: int, output_columns: int, tape: Tape | None
    ) -> None:
        self.scheme, self._parameters = scheme, {path: k for k, path in enumerate(lowering.parameters)}
        self.nodes, self.size, self.width = lowering.nodes, len(lowering.shapes), width
        contents = contents_of(lowering)
        self._table = np.array(contents.table, np.int64)
        self._tape, self._steps = tape, np.array(tape.integers() if tape else (), np.int64)
        self.source = module_source(contents, scheme.method, width)
        self.elements, self.owners = lowering.graph().elements, lowering.owners
        self.most_surfaces, self._magnitude = lowering.most_surfaces(), lowering.magnitude()
        self.kernel = cache.kernel(self.source)
        self.has_states = any(isinstance(part, State) for part in lowering.parts)
        self._output_columns = output_columns
        self._places = np.outer(np.arange(len(self._parameters)), [width, 0]).astype(np.int64)
        self._buffers = buffer_names(contents.parts)
        self._rows = [*REPORT, *(name for part in lowering.parts for name in part.columns)]
        self._ring_fields = sum(part.ring_fields for part in lowering.parts)
        self._recordings = [part for part in lowering.parts if isinstance(part, Recording)]

    def solve(
        self,
        batch: Batch,
        duration: float,
        accuracy: Accuracy,
        control: Control,
        samples: Sequence[Samples] = (),
        times: Floats | None = None,
    ) -> Solution:
        """Solve every scenario. Those whose history outgrows its ring go again with a larger one."""
        history = 256 if self.width > 1 else 4096
        solution = self._call(batch, duration, accuracy, control, samples, times, history)
        while self._ring_fields:
            full = np.flatnonzero(solution.rows["status"] == Status.HISTORY_FULL)
            history *= _HISTORY_GROWTH
            if not len(full) or 8 * history * self._ring_fields * self.width > _MOST_HISTORY_BYTES:
                break
            again = self._call(batch.subset(full), duration, accuracy, control, samples, times, history)
            solution = solution.mended(full, again)
        return solution

    def _call(
        self,
        batch: Batch,
        duration: float,
        accuracy: Accuracy,
        control: Control,
        samples: Sequence[Samples],
        times: Floats | None,
        history: int,
    ) -> Solution:
        padded, outputs = -(-batch.count // self.width) * self.width, 0 if times is None else len(times)
        longest_step = min(_LONGEST_STEP * duration, accuracy.max_step) / accuracy.pieces
        forced = 2 * duration / longest_step if duration else 0.0  # steps that no allowance is charged for
        recorded = (abs(samples[each.number].values).max() for each in self._recordings if not each.measured)
        settings = Settings(
            duration=duration,
            rtol=accuracy.rtol,
            headroom=accuracy.headroom,
            resolution=0.1 * min(duration / 60, 1.0) * accuracy.rtol,
            longest_dwell=0.1 * min(duration, 1.0) * math.cbrt(accuracy.rtol),
            longest_step=longest_step,
            pieces=accuracy.pieces,
            ripple=max(_RIPPLE / math.sqrt(accuracy.rtol), _LEAST_RIPPLE),
            magnitude=max([self._magnitude, *recorded]),
            most_steps=accuracy.most_steps + forced,
            trial_steps=accuracy.trial_steps + forced,
            history=history,
            count=padded,
            outputs=outputs,
            columns=self._output_columns,
            parameters=len(self._parameters),
        )
        parameters, places = self._lay_out(batch, padded)
        results, last = np.empty((len(self._rows), padded)), np.zeros((self.size, len(LAST)))
        output = np.empty((padded, self._output_columns, outputs))
        scales, log = np.empty(self.size), np.empty((history * ("log" in self._buffers), len(events.FIELDS)))
        if isinstance(accuracy.scales, np.ndarray):  # a scheme's own values come last
            scales[:] = LEAST_SCALE
            scales[: len(accuracy.scales)] = accuracy.scales[: self.size]
        else:
            scales[:] = accuracy.scales
        arrays = {
            "log": log,
            "settings": np.array(settings, dtype=float),
            "patience": control.patience,
            "progress": control.reached,
            "parameters": parameters,
            "places": places,
            "scales": scales,
            "table": self._table,
            "bus": _aligned(self.size * self.width if len(self._table) else 0),
            "last": last,
            "work": _aligned(history * self._ring_fields * self.width),
            "results": results,
            "times": np.ascontiguousarray(() if times is None else times, dtype=float),
            "output": output,
        }
        if self._tape is not None:
            slots = _aligned(self._tape.slots * self.width)[: self._tape.slots * self.width].reshape(
                -1, self.width
            )
            slots[list(self._tape.numbers.values())] = np.array(list(self._tape.numbers))[:, None]
            arrays |= {"tape": self._steps, "slots": slots}
        for recording in self._recordings:
            arrays.update(zip(recording.buffers(), _recording_arrays(samples[recording.number]), strict=True))
        addresses = np.array([arrays[name].ctypes.data for name in self._buffers], dtype=np.int64)
        self.kernel.call(addresses.ctypes.data)
        if not control.patience[0]:
            raise CancelledError
        rows = dict(zip(self._rows, results[:, : batch.count], strict=True))
        logged = log[: int(rows["events"][0])] if len(log) else log
        return Solution(self.scheme, rows, output[: batch.count], last, logged)

    def _lay_out(self, batch: Batch, padded: int) -> tuple[Floats, NDArray[np.int64]]:
        """All parameters in one array, and the start and stride of each. Spare lanes repeat the last."""
        values = np.array([batch.values.get(path, math.nan) for path in self._parameters]).repeat(self.width)
        if not batch.columns:
            return values, self._places
        shared, places = len(values), self._places.copy()
        parameters = np.empty(shared + len(batch.columns) * padded)
        parameters[:shared] = values
        for position, (path, column) in enumerate(batch.columns.items()):
            start = shared + position * padded
            parameters[start : start + batch.count] = column
            parameters[start + batch.count : start + padded] = column[-1]
            places[self._parameters[path]] = start, 1
        return parameters, places


def _aligned(size: int) -> Floats:
    """Room in which no vector straddles two cache lines."""
    room = np.empty(size + CACHE_LINE // 8)
    return room[-room.ctypes.data % CACHE_LINE // 8 :] if size else room


def _recording_arrays(samples: Samples) -> list[NDArray[np.generic]]:
    facts = np.array([len(samples.values), *(getattr(samples, name) for name in FACTS[1:])], dtype=float)
    return [np.ascontiguousarray(samples.times), np.ascontiguousarray(samples.values, dtype=float), facts]
