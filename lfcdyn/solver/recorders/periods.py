"""A power signal, summed up period by period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from lfcdyn.solver.lanes import Cell, Lanes, maximum, minimum, spread, weighted, when, where
from lfcdyn.solver.model import Part
from lfcdyn.solver.recorders.trajectory import Timetable
from lfcdyn.solver.run import Frame, Run
from lfcdyn.solver.step import Step

_EMPTY = {"up": 0.0, "down": 0.0, "lowest": math.inf, "highest": -math.inf, "covered": 0.0}
COLUMNS = tuple(_EMPTY)
"""Energy up and down in MW·s, the extremes in MW, and the seconds with data. Integrals and levels follow."""


@dataclass(eq=False)
class Periods(Part):
    """The output times are the ends of the periods. Only time that is `covered` counts."""

    power: int
    covered: int
    integrands: Sequence[int]
    levels: Sequence[int]

    def watched(self) -> Sequence[int]:
        return [self.power, *self.integrands]

    def buffers(self) -> Sequence[str]:
        return Timetable.BUFFERS

    def prepare(self, run: Run) -> None:
        self._table = Timetable(run)
        self._empty = [*_EMPTY.values(), *[0.0] * len(self.integrands)]
        self._cells = [Cell(value) for value in self._empty]

    def next_stop(self) -> Lanes:
        return self._table.time()

    def after_jump(self, run: Run, frame: Frame, due: Lanes) -> None:
        over = due & run.reached(self._table.time())
        with when(over):
            values = [*(cell() for cell in self._cells), *(frame[node] for node in self.levels)]
            self._table.write(enumerate(values), over)
            for cell, value in zip(self._cells, self._empty, strict=True):
                cell.set(value, where=over)

    def record(self, step: Step, accepted: Lanes) -> None:
        up, down, lowest, highest, covered, *integrals = self._cells
        counts, curve = accepted & (step.start[self.covered] > 0), step.curves[self.power]
        ends = curve.points[0], curve.points[-1]
        lowest.set(minimum(lowest(), *ends), where=counts)
        highest.set(maximum(highest(), *ends), where=counts)
        # An overshoot within the tolerance is the curve's, not the signal's: it would pass a saturation.
        slack = 1 / step.run.scales[self.power].weight()
        bulges = counts & ((curve.lowest < lowest() - slack) | (curve.highest > highest() + slack))
        with when(bulges):
            polynomial = curve.polynomial()
            for value in map(polynomial, polynomial.monotone_ends(bulges)[1:-1]):
                lowest.set(value, where=bulges & (value < lowest() - slack))
                highest.set(value, where=bulges & (value > highest() + slack))

        positive = Cell(maximum(curve.mean, 0.0))
        changes_sign = counts & (curve.lowest < 0) & (curve.highest > 0)
        with when(changes_sign):
            polynomial = curve.polynomial()
            area, cuts = (
                polynomial.integral(),
                [spread(0.0), *polynomial.sign_changes(changes_sign), spread(1.0)],
            )
            pieces = [maximum(area(b) - area(a), 0.0) for a, b in pairwise(cuts)]
            positive.set(weighted([1] * len(pieces), pieces), where=changes_sign)

        means = [positive(), maximum(positive() - curve.mean, 0.0), spread(1.0)]
        means += [step.curves[node].mean for node in self.integrands]
        for cell, mean in zip([up, down, covered, *integrals], means, strict=True):
            cell.set(cell() + where(counts, mean * step.length, 0.0))
