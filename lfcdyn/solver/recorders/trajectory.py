"""Signals at the caller's output times."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from lfcdyn.solver.lanes import INT, Cell, Lanes, fraction, lane_numbers, loop, minimum, where
from lfcdyn.solver.model import Part, entry
from lfcdyn.solver.run import Frame, Run, snap
from lfcdyn.solver.step import Step


class Timetable:
    """Walks through the rising `times`, and writes a row of `output` for each.

    `output` is indexed by scenario, column and time.
    """

    BUFFERS = ("times", "output")

    def __init__(self, run: Run) -> None:
        self._times, self._output = (run.buffers[name] for name in self.BUFFERS)
        self._count = run.settings.outputs.converted("fptosi", INT)
        self._row = Cell(0, INT)
        columns = run.settings.columns.converted("fptosi", INT)
        self._first = (lane_numbers() + run.first) * self._count * columns
        self.time = Cell(self._times.item(0))

    def write(self, values: Iterable[tuple[Lanes | int, Lanes]], mask: Lanes) -> None:
        """`values` has each column with its value."""
        start = self._first + self._row()
        for column, value in values:
            self._output.scatter(start + self._count * column, value, mask)
        self._row.set(self._row() + 1, where=mask)
        following = self._times.gather(minimum(self._row(), self._count - 1))
        self.time.set(where(self._row() < self._count, following, math.inf))


@dataclass(eq=False)
class Kept(Part):
    """A signal that the `Trajectory` writes to a `column` of its output."""

    per_unit, formulas = True, "outputs"

    input: int
    column: int = entry()


@dataclass(eq=False)
class Trajectory(Part):
    """Evaluates the equations at each time, so that outputs obey their limits exactly.

    Steps do not land on output times, so no result depends on them. At a jump, the later value counts.
    The `checksum` of all outputs shows at a glance whether they are finite.
    """

    columns = ("checksum",)

    def buffers(self) -> Sequence[str]:
        return Timetable.BUFFERS

    def prepare(self, run: Run) -> None:
        self._table, self._checksum = Timetable(run), Cell(0.0)

    def record(self, step: Step, accepted: Lanes) -> None:
        with loop() as go_on:
            inside = accepted & (self._table.time() < step.until - snap(step.until))
            go_on(inside)
            frame = step.probe(fraction((self._table.time() - step.time) / step.length))
            self._write(step.run, frame, inside)

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        """If the run ended early, the row after its end holds its last values."""
        left = Cell(self._table.time() < math.inf)
        with loop() as go_on:
            go_on(left())
            reached = self._table.time() <= run.time() + 2 * snap(run.time())
            self._write(run, frame, left())
            left.set(left() & reached & (self._table.time() < math.inf))
        return [self._checksum()]

    def _write(self, run: Run, frame: Frame, mask: Lanes) -> None:
        frame, row_sum = run.extended(frame, run.model.outputs), Cell(0.0)

        def values() -> Iterator[tuple[Lanes, Lanes]]:
            for kept in run.bus.each(run.parts_of(Kept), 100):
                row_sum.set(row_sum() + frame[kept.input])
                yield run.bus.entry(kept.column), frame[kept.input]

        self._table.write(values(), mask)
        self._checksum.set(self._checksum() + row_sum(), where=mask)
