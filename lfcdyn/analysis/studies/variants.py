"""Scenarios and fixed changes together, checked, as batches for the solver."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from lfcdyn.analysis.studies.scenarios import Rows, Scenarios
from lfcdyn.analysis.values import (
    all_values,
    changed_values,
    check_conditions,
    conditions_in_doubt,
    with_followers,
)
from lfcdyn.diagram.system import System
from lfcdyn.errors import LfcdynError
from lfcdyn.solver.program import Batch

CHECKING_CHUNK = 2**16


class Variants:
    """`values` is what all scenarios share. A study may add settings of its own to it."""

    def __init__(self, system: System, scenarios: Scenarios, params: Mapping[str, Any] | None) -> None:
        self._system, self.scenarios = system, scenarios
        self._changes = changed_values(system, params)
        for path in self._changes.keys() & scenarios.values.keys():
            raise LfcdynError(f'"{path}" is both swept and set in params. Leave one out.')
        self.values = all_values(system, self._changes)
        changed = with_followers(system, {**self._changes, **scenarios.values})
        conditions = conditions_in_doubt(system, changed)
        for rows in scenarios.chunks(CHECKING_CHUNK) if conditions else ():
            check_conditions(
                conditions, {**self.values, **self.batch(rows).columns}, partial(self._place, rows)
            )

    def batch(self, rows: Rows) -> Batch:
        columns = with_followers(self._system, self.scenarios.columns(rows), fixed=self._changes)
        return Batch(self.values, columns, len(next(iter(columns.values()))))

    def _place(self, chunk: slice, row: int) -> str:
        return self.scenarios.place(chunk.start + row)
