"""The lookup table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from lfcdyn.solver.lanes import INT, Cell, Lanes, clip, loop, spread, when, where
from lfcdyn.solver.memory import Buffer, scratch
from lfcdyn.solver.model import Element
from lfcdyn.solver.run import Frame, Run
from lfcdyn.solver.series import Sides, value_of
from lfcdyn.solver.step import Step


@dataclass(eq=False)
class Table(Element):
    """One straight piece of a table at a time, so that no corner is stepped over. `flips` counts them."""

    input: int
    x: Sequence[int]
    y: Sequence[int]

    def watched(self) -> Sequence[int]:
        return [self.input]

    def prepare(self, run: Run) -> None:
        super().prepare(run)
        self._left, self._right = Cell(math.inf), Cell(-math.inf)
        self._origin, self._slope, self.flips = Cell(0.0), Cell(0.0), Cell(0.0)
        self._points: Buffer = scratch(2 * len(self.x) * run.model.width)
        for k, node in enumerate([*self.x, *self.y]):
            self._points.store(k * run.model.width, run[node])

    def at_rest(self, run: Run, frame: Frame) -> Lanes:
        return self.jump(run, frame, spread(True))

    def jump(self, run: Run, frame: Frame, due: Lanes) -> Lanes:
        u, width, count = frame[self.input], run.model.width, len(self.x)
        moved = due & ~((u >= self._left()) & (u < self._right()))
        with when(moved):
            self.flips.set(self.flips() + 1, where=moved)
            first = self._points.load(0)
            self._enter(moved, -math.inf, first, first, self._points.load(count * width), 0.0)
            k = Cell(0, INT, per_lane=False)
            with loop() as go_on:
                go_on(moved & (u >= self._right()) & (k() < count))
                last = k().equals(count - 1)
                following = where(last, k(), k() + 1)
                x0, x1 = (self._points.load(j * width) for j in (k(), following))
                y0, y1 = (self._points.load((j + count) * width) for j in (k(), following))
                right, slope = where(last, math.inf, x1), where(last, 0.0, (y1 - y0) / (x1 - x0))
                self._enter(moved & (u >= x0), x0, right, x0, y0, slope)
                k.set(k() + 1)
        return self.at_start(frame)

    def _enter(self, mask: Lanes, *piece: Lanes | float) -> None:
        cells = (self._left, self._right, self._origin, self.now, self._slope)
        for cell, value in zip(cells, piece, strict=True):
            cell.set(value, where=mask)

    def at_start(self, frame: Frame) -> Lanes:
        return self.now() + self._slope() * (frame[self.input] - self._origin())

    def expanded(self, run: Run, frame: Frame, value: Lanes) -> Lanes:
        """The sides of the input may lie on different pieces."""
        u, result = frame[self.input], run[self.y[0]]
        if not isinstance(value_of(u), Sides):
            return self.at_start(frame)
        for (x0, y0), (x1, y1) in pairwise((run[x], run[y]) for x, y in zip(self.x, self.y, strict=True)):
            result += (clip(u, x0, x1) - x0) * ((y1 - y0) / (x1 - x0))
        return result

    def locate(self, step: Step, accurate: Lanes) -> None:
        curve, weight = step.curves[self.input], step.run.scales[self.input].weight()
        step.add_guard(curve.shifted(self._right()), weight, accurate, inclusive=True)
        step.add_guard(curve.shifted(self._left()).negated(), weight, accurate)
