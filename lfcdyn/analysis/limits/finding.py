"""`find_limit`: how much is just enough."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from lfcdyn.analysis import metrics as figures
from lfcdyn.analysis.limits import settling
from lfcdyn.analysis.limits.criteria import Limits
from lfcdyn.analysis.limits.judging import Judge
from lfcdyn.analysis.limits.search import Found, Outcome, Search
from lfcdyn.analysis.studies.remote import checked_executor
from lfcdyn.analysis.studies.scenarios import Scenarios, check_memory, scenarios_of
from lfcdyn.analysis.studies.sweeping import attributes, experiment_on
from lfcdyn.analysis.values import all_values, changed_values, check_path
from lfcdyn.analysis.workers import Workers
from lfcdyn.diagram import Block, Diagram, Signal
from lfcdyn.diagram.parameters import Spec
from lfcdyn.errors import LfcdynError, warn

if TYPE_CHECKING:
    import xarray as xr

_BYTES_A_SCENARIO = 2000


class Limit(float):
    """What `find_limit` returns for one case: a float, with the name of the limit that is `binding`."""

    binding: str

    def __new__(cls, value: float, binding: str = "") -> Self:
        limit = super().__new__(cls, value)
        limit.binding = binding
        return limit


def find_limit(
    diagram: Diagram,
    parameter: str,
    bounds: Sequence[float],
    duration: float,
    signal: str | Signal,
    *,
    over: Mapping[str, Any] | pd.DataFrame | None = None,
    nadir: float | None = None,
    peak: float | None = None,
    rocof: float | None = None,
    steady_deviation: float | None = None,
    recovery_time: float | None = None,
    settling_time: float | None = None,
    time_outside: float | None = None,
    params: Mapping[str, Any] | None = None,
    inputs: Mapping[str, Block | pd.Series | float] | None = None,
    band: float = figures.BAND,
    window: float = figures.WINDOW,
    tolerance: float = 1e-4,
    method: str = "auto",
    max_step: float = math.inf,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Any:
    """The value of a parameter at which a signal just meets its limits: least inertia, largest loss.

    For one case it is a float, whose `binding` names the limit that decides; if the bounds hold no such
    value, or several, that is an error. With `over` it is an xarray Dataset of `limit`, `binding`, and
    `status`: 0 found, 1 met throughout the bounds, 2 met nowhere, 3 met in several stretches. A run that
    diverges counts as a breach.

    The value is on the safe side: the exact solution meets the limits there. The binding metric is within a
    tenth of `tolerance` of its limit (per second for `rocof`). Where it jumps, and for the three times, the
    value is within 0.01 % of one that does not pass. A warning says if failed runs leave that in doubt.

    >>> import lfcdyn as lf
    >>> least = find_limit(lf.grid.continental_europe(), "inertia.m", (1e4, 6e4), 60, "frequency", nadir=49.2)
    >>> round(least, -2), least.binding
    (24400.0, 'nadir')

    Args:
        diagram: The model.
        parameter: The path of the one to solve for.
        bounds: The least and the greatest value to consider.
        duration: In s.
        signal: The name of the signal that the limits bear on.
        over: Other parameters, as a grid or a table as in `sweep`. All are solved at once.
        nadir: The signal must not fall below this.
        peak: Nor rise above this.
        rocof: Nor change faster than this, either way, over `window`.
        steady_deviation: Nor end further than this from rest. It warns if the run has not settled.
        recovery_time: A ceiling on the metric of that name, like the next two.
        settling_time: In s.
        time_outside: In s.
        params: New values for other parameters.
        inputs: As in `sweep`, like all that follow.
        band: For the three times.
        window: For `rocof`.
        tolerance: The error allowed in `signal`.
        method: The integration method.
        max_step: The longest step, in s.
        threads: By default, one for each core.
        executor: A Dask client or a concurrent.futures executor.
        progress: Whether to show a bar.
    """
    limits = Limits.of(
        duration,
        window,
        nadir=nadir,
        peak=peak,
        rocof=rocof,
        steady_deviation=steady_deviation,
        recovery_time=recovery_time,
        settling_time=settling_time,
        time_outside=time_outside,
    )
    experiment = experiment_on(
        diagram, inputs, signal, limits.metrics, duration, band, window, tolerance, method, max_step
    )
    system = experiment.system
    others = None if over is None else scenarios_of(system, over)
    with Workers("Searching", threads, progress) as workers:
        judge = Judge(experiment, limits, workers, checked_executor(executor))
        found = searched(Search(judge, parameter, others, params), bounds)
    if others is None:
        return _single(found, limits, parameter)
    warn_of_doubts(found, others, parameter, unbounded=True)
    values = all_values(system, changed_values(system, params))
    attrs = attributes(diagram, experiment, values) | {"parameter": parameter}
    return _dataset(
        found, limits, others, system.parameters[parameter].spec.unit, others.coordinates(system), attrs
    )


def searched(search: Search, bounds: Sequence[float]) -> Found:
    system, parameter = search.judge.experiment.system, search.parameter
    if not isinstance(parameter, str):
        raise LfcdynError(
            f'A search varies one parameter, not {parameter!r:.60}. Give its path, such as "inertia.m".'
        )
    check_path(system, parameter)
    ends = Spec(ndim=1).checked("bounds", bounds)
    if len(ends) != 2 or ends[0] == ends[1]:
        raise LfcdynError(
            f"bounds is {bounds!r:.60}. Give two different numbers: the least and the greatest."
        )
    if search.others is not None:
        check_memory(search.others.count, _BYTES_A_SCENARIO)
    if parameter in changed_values(system, search.params) or (
        search.others is not None and parameter in search.others.values
    ):
        raise LfcdynError(f'"{parameter}" is being solved for, and is also given values. Leave those out.')
    return search.between(*sorted(ends))


def warn_of_doubts(found: Found, others: Scenarios, parameter: str, unbounded: bool) -> None:
    doubts = {
        "meet the limits throughout the bounds": (found.outcome == Outcome.ALWAYS_MET) & unbounded,
        "meet them nowhere within the bounds": found.outcome == Outcome.NEVER_MET,
        "meet them in several stretches": found.outcome == Outcome.SEVERAL,
        f"have an answer, but are not monotonic in {parameter}": ~found.monotonic
        & (found.outcome == Outcome.FOUND),
        "end before their extreme, and need a longer duration": found.cut_off,
        "have not settled at the end, and need a longer duration for steady_deviation": found.moving,
        f"have runs that could not be solved, so other values of {parameter} may pass too": ~np.isnan(
            found.unsolved
        ),
    }
    said = [
        f"{rows.sum():,} {what} (the first{others.place(int(rows.argmax()))})"
        for what, rows in doubts.items()
        if rows.any()
    ]
    if said:
        warn(f"Of {others.count:,} scenarios, {'; '.join(said)}.")


def _single(found: Found, limits: Limits, parameter: str) -> Limit:
    binding, scan, met = list(limits.values)[found.binding[0]], found.scan, found.met[:, 0]
    within = f"for {parameter} from {scan[0]:g} to {scan[-1]:g}"
    onwards = "higher" if found.rising[0] == (found.outcome[0] == Outcome.NEVER_MET) else "lower"
    doubts = _doubts(found, parameter)
    if found.outcome[0] == Outcome.SEVERAL:
        places = ", ".join(f"{x:.4g}" for x in (scan[:-1] + np.diff(scan) / 2)[np.diff(met)])
        raise LfcdynError(
            f"The response is not monotonic {within}: it crosses its limits near {places}."
            f" Narrow the bounds to one. {doubts}".rstrip()
        )
    if found.outcome[0] != Outcome.FOUND:
        verdict = "are met everywhere" if met[0] else f"are met nowhere, {binding} least of all,"
        raise LfcdynError(
            f"The bounds hold no limit: the limits {verdict} {within}. Widen them to {onwards} values,"
            f" and check that the limits are in the signal's own terms. {doubts}".rstrip()
        )
    if not found.monotonic[0]:
        warn(f"The response is not monotonic {within}, so a narrow second crossing may have been missed.")
    if found.cut_off[0]:
        warn(f"At {parameter} = {found.value[0]:g} the run ends before its extreme. Lengthen the duration.")
    if doubts:
        warn(doubts)
    return Limit(found.value[0], binding)


def _doubts(found: Found, parameter: str) -> str:
    unsolved = (
        f"The run at {parameter} = {found.unsolved[0]:g} could not be solved accurately. It does not count as"
        " a pass, but it is not a proven breach, so other values may pass too. Simulate it to see why."
    )
    doubts = {
        unsolved: ~np.isnan(found.unsolved[0]),
        f"The run has not settled, {settling.ADVICE}": found.moving[0],
    }
    return " ".join(sentence for sentence, applies in doubts.items() if applies)


def _dataset(
    found: Found, limits: Limits, others: Scenarios, unit: str, coordinates: Any, attrs: Any
) -> xr.Dataset:
    import xarray as xr

    def shaped(column: Any, **own: Any) -> tuple[Any, ...]:
        return others.dims, column.reshape(others.shape), own

    meanings = " ".join(outcome.name.lower() for outcome in Outcome)
    variables = {
        "limit": shaped(found.value, units=unit, long_name=attrs["parameter"]),
        "binding": shaped(np.array(list(limits.values))[found.binding]),
        "status": shaped(found.outcome, flag_values=np.array(Outcome, np.int8), flag_meanings=meanings),
    }
    marks = {
        "monotonic": shaped(found.monotonic),
        "cut_off": shaped(found.cut_off | found.moving),
        "unsolved": shaped(~np.isnan(found.unsolved)),
    }
    return xr.Dataset(
        variables, coordinates | marks, attrs | {f"{k}_limit": v for k, v in limits.values.items()}
    )
