"""The metrics of one signal, taken from its curve over each step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from lfcdyn.solver.contract import SPOT_CHECKS
from lfcdyn.solver.curves import Curve
from lfcdyn.solver.lanes import Cell, Lanes, maximum, minimum, spread, weighted, when, where
from lfcdyn.solver.model import Part, option
from lfcdyn.solver.run import Frame, Run
from lfcdyn.solver.step import Step

_SHORT_OF_EXTREME = 0.05


@dataclass(eq=False)
class _OfSignal(Part):
    signal: int

    def watched(self) -> Sequence[int]:
        return [self.signal]

    def _deviation(self, step: Step) -> Curve:
        return step.curves[self.signal].shifted(step.run.scales[self.signal].origin)

    def _tolerance(self, run: Run) -> Lanes:
        """Two extremes that differ by less are a tie, which the first wins."""
        return 1 / run.scales[self.signal].weight()


@dataclass(eq=False)
class Final(_OfSignal):
    columns = ("final", "start")

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        return [frame[self.signal], run.scales[self.signal].origin]


@dataclass(eq=False)
class SpotChecks(_OfSignal):
    """The signal at a few times, by which two solutions can be compared. No step contains two of them.

    They are NaN from where the run ends.
    """

    columns = SPOT_CHECKS

    def prepare(self, run: Run) -> None:
        self._spacing = run.settings.duration * (1 / (len(self.columns) + 0.37))  # off the round times
        self._next, self._values = Cell(self._spacing), [Cell(math.nan) for _ in self.columns]

    def record(self, step: Step, accepted: Lanes) -> None:
        due = accepted & (self._next() <= step.until)
        with when(due):
            value = step.curves[self.signal].polynomial()((self._next() - step.time) / step.length)
            waiting = due
            for cell in self._values:
                is_free = ~cell().equals(cell())
                cell.set(value, where=waiting & is_free)
                waiting &= ~is_free
            self._next.set(self._next() + self._spacing, where=due)

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        return [cell() for cell in self._values]


@dataclass(eq=False)
class Nadir(_OfSignal):
    """The lowest value, and when it is first reached. Unless it is `timed`, rounding decides a tie."""

    columns: ClassVar[tuple[str, ...]] = ("nadir", "nadir_time")
    sign: ClassVar[int] = 1

    timed: bool = True

    def prepare(self, run: Run) -> None:
        self._lowest, self._time, self._at_time = Cell(math.inf), Cell(0.0), Cell(math.inf)

    def _offer(self, run: Run, value: Lanes, time: Lanes, mask: Lanes) -> None:
        lower = mask & (value < self._lowest())
        self._lowest.set(value, where=lower)
        if self.timed:
            same_descent = self._time() >= run.time()
            lower &= same_descent | (value < self._at_time() - self._tolerance(run))
            self._at_time.set(value, where=lower)
        self._time.set(time, where=lower)

    def after_jump(self, run: Run, frame: Frame, due: Lanes) -> None:
        self._offer(run, self.sign * frame[self.signal], run.time(), due)

    def record(self, step: Step, accepted: Lanes) -> None:
        curve = Curve([self.sign * point for point in step.curves[self.signal].points])
        dips = accepted & (minimum(*curve.points[1:-1]) < minimum(self._lowest(), curve.points[-1]))
        with when(dips):
            polynomial = curve.polynomial()
            for theta in polynomial.monotone_ends(dips)[1:-1]:
                self._offer(step.run, polynomial(theta), step.time + theta * step.length, dips & (theta < 1))
        self._offer(step.run, curve.points[-1], step.until, accepted)

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        return [self.sign * self._lowest(), self._time()]


@dataclass(eq=False)
class Peak(Nadir):
    columns = ("peak", "peak_time")
    sign = -1


@dataclass(eq=False)
class Horizon(_OfSignal):
    """The time from which the signal stays well short of its extremes: the lowest for a sign of 1.

    Well short is by `gap` and a share of the extreme itself. A run ends early at `stop`, unless that is NaN.
    """

    columns = ("horizon",)

    gap: int
    stop: int
    signs: Sequence[int] = option()

    def prepare(self, run: Run) -> None:
        run.end.set(minimum(run[self.stop], run.end()))
        self._extremes, self._time = [Cell(math.inf) for _ in self.signs], Cell(0.0)

    def record(self, step: Step, accepted: Lanes) -> None:
        curve = step.curves[self.signal]
        for sign, extreme in zip(self.signs, self._extremes, strict=True):
            extreme.set(minimum(extreme(), sign * curve.points[-1]), where=accepted)
            near = self._is_near(step.run, sign, curve.lowest if sign > 0 else curve.highest, extreme())
            self._time.set(step.until, where=accepted & near)

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        for sign, extreme in zip(self.signs, self._extremes, strict=True):
            self._time.set(math.inf, where=self._is_near(run, sign, frame[self.signal], extreme()))
        return [self._time()]

    def _is_near(self, run: Run, sign: int, value: Lanes, extreme: Lanes) -> Lanes:
        excursion = abs(extreme - sign * run.scales[self.signal].origin)
        return sign * value < extreme + run[self.gap] + _SHORT_OF_EXTREME * excursion


@dataclass(eq=False)
class Band(_OfSignal):
    """The times that relate to a band about the value at rest. What has not happened yet is infinite."""

    columns = ("recovery_time", "settling_time", "time_outside")

    band: int

    def prepare(self, run: Run) -> None:
        self._run, self._band = run, run[self.band]
        self._largest = Cell(self._band)
        self._recovery, self._settling, self._outside = Cell(0.0), Cell(0.0), Cell(0.0)

    def record(self, step: Step, accepted: Lanes) -> None:
        curve, band = self._deviation(step), self._band
        # Most steps lie wholly inside the band, or wholly outside with no new extreme between their ends.
        first, *inner, last = map(abs, curve.points)
        outside = accepted & ((curve.lowest > band) | (curve.highest < -band))
        outside &= maximum(*inner) <= maximum(self._largest(), first, last)
        self._note_excursion(maximum(first, last), outside)
        self._outside.set(self._outside() + step.length, where=outside)
        self._settling.set(step.until, where=outside)
        touches = (curve.highest > band) | (curve.lowest < -band) | (self._recovery() > step.until)
        busy = accepted & touches & ~outside
        with when(busy):
            deviation = curve.polynomial()
            beyond = deviation - band, curve.negated().polynomial() - band
            for a, b in pairwise(deviation.monotone_ends(busy)):
                edges = [side.root(a, b, busy) for side in beyond]
                times = [step.time + theta * step.length for theta in (a, b, *edges)]
                self._follow(deviation(a), deviation(b), times, busy)

    def _follow(self, first: Lanes, last: Lanes, times: Sequence[Lanes], mask: Lanes) -> None:
        """One monotone piece. `times` are its start, its end, and where it crosses either edge."""
        band, (start, end, at_upper, at_lower) = self._band, times
        self._note_excursion(first, mask)
        self._recovery.set(minimum(self._recovery(), start), where=mask & (abs(first) <= band))
        for sign, edge in [(1, at_upper), (-1, at_lower)]:
            starts_out, ends_out = mask & (sign * first > band), mask & (sign * last > band)
            left, back = where(starts_out, start, edge), where(ends_out, end, edge)
            self._outside.set(self._outside() + (back - left), where=starts_out | ends_out)
            self._settling.set(back, where=(starts_out | ends_out) & (back > self._settling()))
            self._recovery.set(minimum(self._recovery(), edge), where=starts_out & ~ends_out)
        self._note_excursion(last, mask)

    def _note_excursion(self, value: Lanes, mask: Lanes) -> None:
        recovered = (self._recovery() > 0) & (self._recovery() < math.inf)
        larger = mask & (abs(value) > self._largest() + where(recovered, self._tolerance(self._run), 0.0))
        self._largest.set(abs(value), where=larger)
        self._recovery.set(math.inf, where=larger)

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        last = frame[self.signal] - run.scales[self.signal].origin
        outside = abs(last) > self._band
        self._note_excursion(last, outside)  # a jump at the very end is in no step
        return [self._recovery(), where(outside, math.inf, self._settling()), self._outside()]


@dataclass(eq=False)
class Integrals(_OfSignal):
    """∫ e² dt and ∫ t |e| dt, where e is the deviation from rest."""

    columns = ("ise", "itae")

    def prepare(self, run: Run) -> None:
        self._ise, self._itae = Cell(0.0), Cell(0.0)

    def record(self, step: Step, accepted: Lanes) -> None:
        curve = self._deviation(step)
        deviation = curve.polynomial()
        nodes, weights = np.polynomial.legendre.leggauss(len(curve.points))
        values = [deviation((1 + x) / 2) for x in nodes.tolist()]
        square = weighted((weights / 2).tolist(), [value * value for value in values])
        self._ise.set(self._ise() + square * step.length, where=accepted)

        moment = deviation.times_line(step.time, step.length).integral()
        area, changes_sign = Cell(abs(moment(1.0))), accepted & (curve.lowest < 0) & (curve.highest > 0)
        with when(changes_sign):
            ends = [spread(0.0), *deviation.sign_changes(changes_sign), spread(1.0)]
            pieces = [abs(moment(b) - moment(a)) for a, b in pairwise(ends)]
            area.set(weighted([1] * len(pieces), pieces), where=changes_sign)
        self._itae.set(self._itae() + area() * step.length, where=accepted)

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        return [self._ise(), self._itae()]
