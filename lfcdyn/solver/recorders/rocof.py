"""The steepest mean slope of a signal over a window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from lfcdyn.solver.curves import Polynomial
from lfcdyn.solver.lanes import Cell, Lanes, loop, maximum, when, where
from lfcdyn.solver.model import Part
from lfcdyn.solver.parts.rings import History
from lfcdyn.solver.run import Frame, Run, snap
from lfcdyn.solver.step import Step


@dataclass(eq=False)
class SteepestChange(Part):
    """The largest change of `signal` over a `window`: its size, its value with its sign, and when it ends.

    It compares each step's curve with those of a window before, so the window does not shorten the steps.
    That is needed only while the window holds a jump, or a slope that could beat the steepest so far.
    """

    columns = ("steepest", "change", "change_time")
    ring_fields = History.FIELDS

    signal: int
    window: int

    def watched(self) -> Sequence[int]:
        return [self.signal]

    def start(self, run: Run, rest: Frame) -> None:
        self._window, self._history = run[self.window], History(run, rest[self.signal])
        self._change, self._time, self._size_at_time = Cell(0.0), Cell(0.0), Cell(0.0)
        self._last, self._steep_until = Cell(rest[self.signal]), Cell(-math.inf)

    def record(self, step: Step, accepted: Lanes) -> None:
        curve, history = step.curves[self.signal], self._history
        history.append(step, curve, accepted)
        # The slope of a curve lies between those of its control points. A jump counts as a steep slope.
        rise = maximum(*(abs(b - a) for a, b in pairwise(curve.points)))
        reach = rise * (len(curve.points) - 1) * self._window
        jumped = ~curve.points[0].equals(self._last())
        steep = accepted & (jumped | (reach > abs(self._change()) * step.length))
        self._steep_until.set(step.until + self._window, where=steep)
        self._last.set(curve.points[-1], where=accepted)

        searching = accepted & (step.time < self._steep_until())
        with when(searching | history.is_half_full()):
            first = history.seek(history.first(), step.time - self._window + 2 * snap(step.until))
            history.oldest.set(first.number, where=searching | history.is_half_full())
            self._search(step, curve.polynomial(), Cell(first.number), Cell(searching))

    def _search(self, step: Step, now: Polynomial, number: Cell, searching: Cell) -> None:
        """Go through the step in pieces, each of which lies a window after one record of the history."""
        start, slack = Cell(step.time), 2 * snap(step.until)
        with loop() as go_on:
            go_on(searching())
            record = self._history.read(number())
            is_last = record.end + self._window >= step.until - slack
            end = where(is_last, step.until, record.end + self._window)
            length, counts = end - start(), searching() & (is_last | (end - start() > slack))
            later = now.from_line((start() - step.time) / step.length, length / step.length)
            theta = 1 + ((start() - record.end) - self._window) * record.per_second
            earlier = record.polynomial.from_line(theta, length * record.per_second)
            change = Polynomial(
                [a - b for a, b in zip(later.coefficients, earlier.coefficients, strict=True)]
            )
            for share in change.monotone_ends(counts):
                time = where(share < 1, start() + share * length, end)
                self._offer(step.run, change(share), time, counts)
            start.set(end, where=counts)
            searching.set(searching() & ~is_last)
            number.set(number() + 1, where=searching())

    def _offer(self, run: Run, change: Lanes, time: Lanes, mask: Lanes) -> None:
        """Of two changes that are equal within the accuracy, the first gives the time and the sign."""
        larger = mask & (abs(change) > abs(self._change()))
        same_climb = (self._time() >= run.time()) & (change * self._change() >= 0)
        new = larger & (same_climb | (abs(change) > self._size_at_time() * (1 + run.settings.rtol)))
        self._change.set(where(new | (change * self._change() > 0), change, -change), where=larger)
        self._size_at_time.set(abs(change), where=new)
        self._time.set(time, where=new)

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        """A jump at the very end, or a window before it, is in no piece."""
        past = run.time() - self._window
        record = self._history.seek(self._history.first(), past + 2 * snap(run.time()))
        self._offer(run, frame[self.signal] - record.at(past), run.time(), run.time() > 0)
        return [abs(self._change()), self._change(), self._time()]
