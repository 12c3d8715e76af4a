"""`replay_sweep`: many variants of one asset over one recording, side by side in SIMD lanes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lfcdyn.analysis import traces
from lfcdyn.analysis.replays.replaying import prepare
from lfcdyn.analysis.studies import description
from lfcdyn.analysis.studies.scenarios import check_memory, scenarios_of
from lfcdyn.analysis.studies.sweeping import status_variable, warn_of_failures
from lfcdyn.analysis.studies.variants import Variants
from lfcdyn.analysis.workers import Workers
from lfcdyn.diagram import Block, Diagram
from lfcdyn.diagram.primitives import Covered
from lfcdyn.errors import warn
from lfcdyn.solver.automatic import first_choice, solve_by
from lfcdyn.solver.contract import Status
from lfcdyn.solver.program import Accuracy, Batch, Control, Program, Solution

if TYPE_CHECKING:
    import xarray as xr


def replay_sweep(
    asset: Block | Diagram,
    frequency: pd.Series | None,
    scenarios: Mapping[str, Any] | pd.DataFrame,
    *,
    period: Any = "15min",
    params: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    """Replay many variants of an asset. Each column of the trace is a variable, along `start`.

    >>> import lfcdyn as lf
    >>> low = pd.Series(49.8, pd.date_range("2024-03-01", periods=3600, freq="s", tz="UTC"))
    >>> battery = lf.grid.Battery(power=1, energy=1, discharge_efficiency=1)
    >>> replay_sweep(battery, low, {"energy": [0.5, 1, 4]})["shortfall"].sum("start").values.round(3)
    array([0.75, 0.5 , 0.  ])

    Args:
        asset: As in `replay`.
        frequency: As in `replay`; None if `setpoints` is among the options.
        scenarios: As in `sweep`, with the asset's own paths, such as "energy".
        period: The length of a row.
        params: New values for other parameters, the same in every scenario.
        threads: By default, one for each core.
        progress: Whether to show a bar. By default it shows in a terminal, for long work.
        options: The other arguments of `replay`.
    """
    import xarray as xr

    wired, case, start = prepare(asset, frequency, **options)
    wired.check_names(scenarios if isinstance(scenarios, Mapping | pd.DataFrame) else ())
    cases = scenarios_of(case.system, scenarios, wired.prefix)
    variants = Variants(case.system, cases, wired.paths(params))
    layout = traces.Layout(case, wired.power, Covered(wired.source), start, period)
    check_memory(cases.count, 8 * len(layout.names) * len(layout.starts))
    task, finished = layout.task(many=True), []
    width = task(first_choice(case.method, case.accuracy.rtol)).width
    table = np.empty((len(layout.names), cases.count, len(layout.starts)))
    status, chatters = np.empty(cases.count, np.int8), np.empty(cases.count, bool)

    with Workers("Replaying", threads, progress) as workers:

        def solve_group(rows: slice, control: Control) -> None:
            def solve(program: Program, batch: Batch, accuracy: Accuracy) -> Solution:
                return program.solve(batch, case.duration, accuracy, control, case.samples, layout.ends)

            batch = variants.batch(rows)
            solution = solve_by(task, solve, case.method, batch, case.accuracy)
            status[rows], chatters[rows] = solution.rows["status"], solution.rows["chatter"] >= 0
            solution.output[status[rows] != Status.OK] = math.nan
            table[:, rows] = layout.columns(solution.output, {**batch.values, **batch.columns})
            finished.append(batch.count)

        workers.map(
            [partial(solve_group, rows) for rows in cases.chunks(width)], lambda: sum(finished) / cases.count
        )

    warn_of_failures(status, cases)
    if chatters.any():
        warn(
            f"In {chatters.sum():,} of {cases.count:,} scenarios a switch chatters, so their results are"
            f" approximate. The first is{cases.place(int(chatters.argmax()))}: replay it to see where."
        )
    variables: dict[str, Any] = {
        name: (
            (*cases.dims, "start"),
            column.reshape(*cases.shape, -1),
            {"units": traces.UNITS.get(name, "")},
        )
        for name, column in zip(layout.names, table, strict=True)
    }
    variables["status"] = status_variable(status, cases)
    coordinates = {**cases.coordinates(case.system), "start": layout.starts}
    model = description.model_text(asset) if isinstance(asset, Diagram) else repr(asset)
    attrs = description.provenance(model, case.system, variants.values, wired.prefix)
    result = xr.Dataset(variables, coordinates, {"period": layout.period, **attrs})
    # A swept capacity stands for its own column. Any other clash keeps the longer name.
    result = result.drop_vars(
        ["capacity"] if f"{wired.prefix}capacity" in cases.values and wired.prefix else []
    )
    short = {path: path.removeprefix(wired.prefix) for path in cases.values}
    return result.rename({path: name for path, name in short.items() if name not in result.variables})
