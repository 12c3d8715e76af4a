"""The instants at which chosen switches change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lfcdyn.solver.contract import Status
from lfcdyn.solver.lanes import FLOAT, INT, Cell, Lanes, spread, when
from lfcdyn.solver.model import Part
from lfcdyn.solver.run import Frame, Run

FIELDS = ("time", "switch", "on")


@dataclass(eq=False)
class Log(Part):
    """For one scenario. The run ends at a change to `on` (1) or off (0) that `stops` lists."""

    columns = ("events",)
    ring_fields = len(FIELDS)

    switches: Sequence[int]
    stops: Sequence[Sequence[int]]

    def buffers(self) -> Sequence[str]:
        return ["log"]

    def start(self, run: Run, rest: Frame) -> None:
        self._count, self._last = Cell(0, INT), [Cell(rest[node]) for node in self.switches]

    def after_jump(self, run: Run, frame: Frame, due: Lanes) -> None:
        for number, (node, last) in enumerate(zip(self.switches, self._last, strict=True)):
            decided = frame[node].equals(0) | frame[node].equals(1)  # one that slides is in between
            changed = due & decided & ~frame[node].equals(last())
            with when(changed):
                room = self._count() < run.history
                run.fail(Status.HISTORY_FULL, changed & ~room)
                for k, value in enumerate([run.time(), spread(float(number)), frame[node]]):
                    run.buffers["log"].scatter(self._count() * len(FIELDS) + k, value, changed & room)
                self._count.set(self._count() + 1, where=changed & room)
                last.set(frame[node], where=changed)
                for on in self.stops[number]:
                    run.end.set(-math.inf, where=changed & frame[node].equals(on))

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        return [self._count().converted("sitofp", FLOAT)]
