"""Holds every scenario of a sweep to its tolerance.

A solver controls the error of each step, but the user asks about the error of the result. So each scenario is
solved at least twice, the second time with all steps about half as long, and then ever more finely until it
is settled:

- The last two solutions agree.
- Their agreement is no accident: the difference before it fits the order of the method.
- No switch came so near to its threshold that both solutions might have put it on the wrong side.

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
_AGREEMENT = 0.5  # of the tolerance, between a solution and the finer one that is returned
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
        rtol, level = max(self.rtol, _FINER * _FINEST), 0
        results = solve(batch, rtol, _pieces(level))
        rows, coarse, expected = np.arange(batch.count), results, np.zeros(batch.count)
        while len(rows):
            rtol, level = rtol / _FINER, level + 1
            fine = solve(batch if level == 1 else batch.subset(rows), rtol, _pieces(level))
            difference, solved = self._difference(coarse, fine), fine["status"] == Status.OK
            agree, is_finest = np.maximum(difference, expected) <= _AGREEMENT, rtol < _FINER * _FINEST
            clear = fine["graze"] >= (_UNDECIDED if is_finest else NEAR)
            clear &= (fine["tie"] >= NEAR) | (rtol < _FINEST_FOR_A_TIE)
            # A failure stands once it has happened twice, as the first may come from a coarse step.
            settled = np.where(solved, agree & clear, coarse["status"] != Status.OK)
            if is_finest:
                fine["status"][solved & ~((difference <= _AGREEMENT) & clear)] = Status.INACCURATE
            if level == 1:
                results = fine
            else:
                for name, row in fine.items():
                    results[name][rows] = row
            again = np.flatnonzero(~settled & (not is_finest))
            rows, coarse = rows[again], {name: row[again] for name, row in fine.items()}
            expected = np.minimum(difference[again] / _FINER, _FINER * _AGREEMENT)
        return results

    def _difference(self, coarse: Results, fine: Results) -> Floats:
        """In tolerances; infinite where either failed."""
        with np.errstate(all="ignore"):
            shares = [np.abs(coarse[row] - fine[row]) / allowed for row, allowed in self.allowed.items()]
        worst = np.max([share.reshape(len(share), -1).max(axis=1) for share in shares], axis=0)
        solved = (coarse["status"] == Status.OK) & (fine["status"] == Status.OK) & ~np.isnan(worst)
        return np.where(solved, worst, math.inf)


def _pieces(level: int) -> int:
    """Doubling gives an eighth of the error at third order. Finer solutions use a higher order."""
    return int(2**level) if level < 3 else 4 * (level - 1)
