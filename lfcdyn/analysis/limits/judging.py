"""Verdicts that allow for the solver's error: a scenario passes only if its exact solution does."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfcdyn.analysis.limits.criteria import Limits
from lfcdyn.analysis.studies import solving
from lfcdyn.analysis.studies.experiment import Columns, Experiment
from lfcdyn.analysis.studies.variants import Variants
from lfcdyn.analysis.workers import Workers
from lfcdyn.solver.contract import Status
from lfcdyn.solver.program import Floats

FINE = 0.01
"""The solver's error in a metric, as a share of the tolerance."""

_FINE_FOR_TIMES = 5e-4  # a slow signal turns a small error into a long time
_RUNG = 30.0
_ROUGH = 1e3, 1e6, 1e9  # tolerances: enough to show the breach of a run that grows without bound
_GUARD = 2.0  # errors
_EXHAUSTED = Status.TOO_MANY_STEPS, Status.HISTORY_FULL
_TOO_FINE = Status.INACCURATE, *_EXHAUSTED
_PROBES = 4


@dataclass
class Verdicts:
    """An index picks scenarios. All but `coarse` and `status` have the limit as their first axis.

    Attributes:
        margins: As in `Limits.margins`.
        spare: What is left of them after a guard for the solver's error. Negative does not pass.
        coarse: Whether the guard is wider than `Judge.error` asks for.
        cut_off: Whether a longer run might give a worse figure.
        status: 0 where the margins tell a pass from a breach, and otherwise why they do not.
    """

    margins: Floats
    spare: Floats
    coarse: NDArray[np.bool_]
    cut_off: NDArray[np.bool_]
    status: NDArray[np.int8]

    @property
    def passed(self) -> NDArray[np.bool_]:
        return np.asarray(self.spare.min(axis=0) >= 0)

    def __getitem__(self, place: Any) -> "Verdicts":
        return Verdicts(*(array[..., *np.index_exp[place]] for array in vars(self).values()))

    def __setitem__(self, place: Any, other: "Verdicts") -> None:
        for name, array in vars(self).items():
            array[..., *np.index_exp[place]] = getattr(other, name)


@dataclass
class Judge:
    """Solves well within the experiment's tolerance, and more coarsely only where that fails."""

    experiment: Experiment
    limits: Limits
    workers: Workers
    executor: Any = None
    _planned: dict[float, Experiment] = field(default_factory=dict)
    _in_reach: dict[float, bool] = field(default_factory=dict)

    @property
    def error(self) -> float:
        """What the signal may err by. A RoCoF divides that by its window."""
        share = FINE * (min(1, self.limits.window) if "rocof" in self.limits.values else 1)
        return self.experiment.tolerance * (min(share, _FINE_FOR_TIMES) if self.limits.timed.any() else share)

    def verdicts(self, variants: Variants, sharper: bool = False) -> Verdicts:
        errors = self._errors(variants, sharper)
        everyone = np.arange(variants.scenarios.count)
        verdicts = self._guarded(variants, everyone, finest := next(errors))
        if finest > self.error:
            clear = verdicts.passed | self._surely_breached(variants, everyone, finest, verdicts)
            verdicts.status[~clear & (verdicts.status == Status.OK)] = Status.INACCURATE
        for error in errors:
            rows = np.flatnonzero(np.isin(verdicts.status, _TOO_FINE))
            if not len(rows):
                break
            found = self._guarded(variants, rows, error)
            clear = found.passed & (error <= self.experiment.tolerance)
            clear |= self._surely_breached(variants, rows, error, found)
            verdicts[rows[clear]] = found[clear]
        return verdicts

    def columns(self, variants: Variants, rows: Any, error: float, widening: float = 0.0) -> Columns:
        """Of these scenarios, with the signal within `error`, and with `widening` added to the band."""
        if error not in self._planned:
            self._planned[error] = solving.planned(
                replace(self.experiment, tolerance=error), variants, self.workers
            )
        experiment = replace(self._planned[error], band=max(0.0, self.experiment.band + widening))
        return solving.measured(
            experiment, len(rows), lambda part: variants.batch(rows[part]), self.workers, self.executor
        )

    def refined(self, variants: Variants, columns: Columns) -> Columns:
        """The columns, with a finer solution wherever the solver's error could decide a verdict."""
        margins, refined = self.limits.margins(columns), {name: np.copy(c) for name, c in columns.items()}
        near = (np.abs(margins) <= self.experiment.tolerance) & ~self.limits.touched(margins)
        if len(rows := np.flatnonzero(near.any(axis=0))):
            finer = self.columns(variants, rows, next(self._errors(variants)))
            solved = finer["status"] == Status.OK
            for name, column in finer.items():
                refined[name][rows[solved]] = column[solved]
        return refined

    def _errors(self, variants: Variants, sharper: bool = False) -> Iterator[float]:
        """From fine to coarse. An error near to rounding is slow to fail, so a few scenarios try it first."""
        tolerance = self.experiment.tolerance
        probes = np.unique(np.linspace(0, variants.scenarios.count - 1, _PROBES).astype(np.intp))
        rungs = (self.error * _RUNG**k for k in count(-1 if sharper else 0))
        for error in takewhile(lambda error: error < tolerance, rungs):
            if error not in self._in_reach:
                status = self.columns(variants, probes, error)["status"]
                self._in_reach[error] = bool(np.isin(status, _EXHAUSTED).mean() <= 0.5)
            if self._in_reach[error]:
                yield error
        yield from (factor * tolerance for factor in (1, *_ROUGH))

    def _guarded(self, variants: Variants, rows: Any, error: float) -> Verdicts:
        """A value is guarded by some room, and a time by a narrower band."""
        columns = self.columns(variants, rows, error, -_GUARD * error)
        margins = self.limits.margins(columns)
        spare = margins - _GUARD * error * ~self.limits.timed[:, None]
        spare[self.limits.touched(margins)] = 0.0
        coarse = np.full(len(rows), error > self.error)
        return Verdicts(margins, spare, coarse, self.limits.cut_off(columns), columns["status"])

    def _surely_breached(self, variants: Variants, rows: Any, error: float, found: Verdicts) -> Any:
        margins, status, timed = found.margins, found.status, self.limits.timed[:, None]
        if timed.any():
            columns = self.columns(variants, rows, error, error)
            margins, status = self.limits.margins(columns), status | columns["status"]
        return (margins < -error * ~timed).any(axis=0) & (status == Status.OK) & ~found.passed
