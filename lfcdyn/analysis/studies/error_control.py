"""Holds every scenario of a sweep to its tolerance.

A solver controls the error of each step, but the user asks about the error of the result. So each scenario is
solved again and again, each time with about an eighth of the error, until it is settled:

- The last two solutions agree within an eighth of the tolerance, and the two before within the whole.
- No switch came so near to its threshold that all solutions might have put it on the wrong side.

Two solutions are not enough. Where a scenario amplifies errors, both can be equally wrong by chance, and near
a delay margin that happens in one of 40,000.

Nothing here looks at another scenario, so no result depends on the size or the order of the sweep.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lfcdyn.solver.contract import NEAR, Status
from lfcdyn.solver.program import Batch, Floats

Results = dict[str, Floats]
Solve = Callable[[Batch, float, int], Results]
"""Solves scenarios at a relative tolerance, and with a number of `Accuracy.pieces`."""

_FINER = 8.0
_AGREEMENT, _LEAST_AGREEMENT = 1 / 8, 1 / 2  # of the tolerance; the second must do at the finest rtol
_FINEST = 1e-13
_FINEST_FOR_A_TIE = 1e-9  # two events that are still this near to each other coincide by design
_UNDECIDED = 2.0  # tolerances of its input, between a latch and its threshold


@dataclass(frozen=True)
class ErrorControl:
    """`allowed` is the error allowed in each row of the results, and `rtol` that of the first solution."""

    allowed: Mapping[str, float]
    rtol: float

    def solved(self, solve: Solve, batch: Batch) -> Results:
        """The finest solution of each scenario. One that cannot be settled has the status INACCURATE."""
        rtol, pieces = max(self.rtol, _FINER**2 * _FINEST), 1
        results = coarse = solve(batch, rtol, pieces)
        rows, earlier = np.arange(batch.count), np.full(batch.count, math.inf)
        while len(rows):
            rtol, pieces, is_whole = rtol / _FINER, pieces + 1, len(rows) == batch.count
            fine = solve(batch if is_whole else batch.subset(rows), rtol, pieces)
            difference, solved = self._difference(coarse, fine), fine["status"] == Status.OK
            if rtol < _FINER * _FINEST:
                trusted = (difference <= _LEAST_AGREEMENT) & (fine["graze"] >= _UNDECIDED)
                fine["status"][solved & ~trusted] = Status.INACCURATE
                settled = np.ones(len(rows), bool)
            else:
                agree = np.maximum(difference, earlier / _FINER) <= _AGREEMENT
                clear = (fine["graze"] >= NEAR) & ((fine["tie"] >= NEAR) | (rtol < _FINEST_FOR_A_TIE))
                # A failure stands once it has happened twice, as the first may come from a coarse step.
                settled = np.where(solved, agree & clear, coarse["status"] != Status.OK)
            if is_whole:
                results = fine
            else:
                for name, row in fine.items():
                    results[name][rows] = row
            again = np.flatnonzero(~settled) if settled.any() else slice(None)
            rows, earlier = rows[again], difference[again]
            coarse = {name: row[again] for name, row in fine.items()}
        return results

    def _difference(self, coarse: Results, fine: Results) -> Floats:
        """In tolerances; infinite where either failed."""
        with np.errstate(all="ignore"):
            shares = [np.abs(coarse[row] - fine[row]) / allowed for row, allowed in self.allowed.items()]
        worst = np.max([share.reshape(len(share), -1).max(axis=1) for share in shares], axis=0)
        solved = (coarse["status"] == Status.OK) & (fine["status"] == Status.OK) & ~np.isnan(worst)
        return np.where(solved, worst, math.inf)
