"""The instants at which chosen switches change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lfcdyn.solver.contract import Status
from lfcdyn.solver.lanes import FLOAT, INT, Cell, Lanes, when
from lfcdyn.solver.model import Part, entry, option
from lfcdyn.solver.run import Frame, Run

FIELDS = ("time", "switch", "on")


@dataclass(eq=False)
class Logged(Part):
    """The switch numbered `position`. The run ends at a change to on (1) or off (0) that `stops` lists."""

    per_unit = True

    input: int
    position: int = entry()
    stops: Sequence[int] = option()

    def start(self, run: Run, rest: Frame) -> None:
        self._last = Cell(rest[self.input])

    def after_jump(self, run: Run, frame: Frame, due: Lanes) -> None:
        value, (log,) = frame[self.input], run.parts_of(Log)
        changed = due & (value.equals(0) | value.equals(1)) & ~value.equals(self._last())  # or it slides
        with when(changed):
            position = run.bus.entry(self.position).converted("sitofp", FLOAT)
            log.write(run, [run.time(), position, value], changed)
            self._last.set(value, where=changed)
            for on in self.stops:
                run.end.set(-math.inf, where=changed & value.equals(on))


@dataclass(eq=False)
class Log(Part):
    """The changes of every `Logged` switch, for one scenario. Those of one instant stand in no order."""

    columns = ("events",)
    ring_fields = len(FIELDS)

    def buffers(self) -> Sequence[str]:
        return ["log"]

    def prepare(self, run: Run) -> None:
        self._count = Cell(0, INT)

    def write(self, run: Run, fields: Sequence[Lanes], mask: Lanes) -> None:
        room = self._count() < run.history
        run.fail(Status.HISTORY_FULL, mask & ~room)
        for k, value in enumerate(fields):
            run.buffers["log"].scatter(self._count() * len(FIELDS) + k, value, mask & room)
        self._count.set(self._count() + 1, where=mask & room)

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        return [self._count().converted("sitofp", FLOAT)]
