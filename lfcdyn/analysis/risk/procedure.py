"""`monte_carlo`: how likely a breach is when parameters are uncertain, and which of them matter."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lfcdyn.analysis import metrics as figures
from lfcdyn.analysis.initial import starts
from lfcdyn.analysis.limits import settling
from lfcdyn.analysis.limits.criteria import Limits
from lfcdyn.analysis.limits.judging import Judge
from lfcdyn.analysis.risk import estimates
from lfcdyn.analysis.risk.sampling import checked_count, drawn, inverses_of
from lfcdyn.analysis.simulation import drivers
from lfcdyn.analysis.studies import solving
from lfcdyn.analysis.studies.experiment import Experiment
from lfcdyn.analysis.studies.remote import checked_executor
from lfcdyn.analysis.studies.scenarios import check_memory, scenarios_of
from lfcdyn.analysis.studies.sweeping import experiment_on, sweep
from lfcdyn.analysis.studies.variants import Variants
from lfcdyn.analysis.workers import Workers
from lfcdyn.diagram import Diagram, Signal
from lfcdyn.diagram.diagram import system_of
from lfcdyn.diagram.parameters import Spec
from lfcdyn.errors import LfcdynError, unknown, warn
from lfcdyn.solver.contract import Status
from lfcdyn.solver.program import Floats

if TYPE_CHECKING:
    import xarray as xr

_INSTANT = 1e-3  # s: a run that is only asked for its value at rest


def monte_carlo(
    diagram: Diagram,
    distributions: Mapping[str, Any],
    duration: float,
    signal: str | Signal,
    *,
    samples: int = 4096,
    seed: int = 0,
    sampling: str = "sobol",
    nadir: float | None = None,
    peak: float | None = None,
    rocof: float | None = None,
    steady_deviation: float | None = None,
    recovery_time: float | None = None,
    settling_time: float | None = None,
    time_outside: float | None = None,
    metrics: Iterable[str] | str = ("nadir", "rocof"),
    quantiles: Sequence[float] = (0.01, 0.05, 0.5, 0.95, 0.99),
    sensitivity: bool = False,
    confidence: float = 0.95,
    **options: Any,
) -> xr.Dataset:
    """Sweep over parameters drawn from distributions, and say what the sample shows.

    The result is that of `sweep`, along `scenario`, with the count of runs that `failed` and each
    metric's quantiles, such as `nadir_quantiles`. Limits add `breach` and its `probability`. That and
    the Sobol' indices lie along `estimate`: "value", "low" and "high". A failed run counts as a breach, but
    unless it diverged, "low" allows that it is none.

    >>> import lfcdyn as lf
    >>> from scipy import stats
    >>> inertia = {"inertia.m": stats.uniform(20_000, 20_000)}
    >>> result = monte_carlo(lf.grid.continental_europe(), inertia, 60, "frequency", nadir=49.2)
    >>> result["probability"].values.round(2).tolist()
    [0.22, 0.21, 0.23]

    Args:
        diagram: The model.
        distributions: A scipy.stats distribution for each parameter path. They are independent, and each
            must lie within its parameter's range.
        duration: In s.
        signal: The name of the signal to measure.
        samples: At least 64, and a power of 2 for Sobol' points or indices.
        seed: The same seed gives the same samples.
        sampling: "sobol" or "latin_hypercube".
        nadir: The signal must not fall below this.
        peak: Nor rise above this.
        rocof: Nor change faster than this, either way.
        steady_deviation: Nor end further than this from rest. The result marks which runs have `settled`.
        recovery_time: A ceiling on the metric of that name, like the next two.
        settling_time: In s.
        time_outside: In s.
        metrics: The names of those wanted, besides those that the limits bear on.
        quantiles: The levels to report, from 0 to 1.
        sensitivity: Whether to add the Sobol' indices `first_order` and `total_order`, by `metric` and
            `parameter`. For n parameters that takes n + 2 times as many runs.
        confidence: The level of the intervals.
        options: The other arguments of `sweep`, such as `times`, `params`, `executor` and `checkpoint`.
    """
    _check_options(options)
    if np.ndim(sensitivity):
        raise LfcdynError("sensitivity is True or False. The indices cover every parameter that is drawn.")
    limits = _limits(
        duration,
        options.get("window", figures.WINDOW),
        nadir=nadir,
        peak=peak,
        rocof=rocof,
        steady_deviation=steady_deviation,
        recovery_time=recovery_time,
        settling_time=settling_time,
        time_outside=time_outside,
    )
    names = figures.chosen([*figures.chosen(metrics), *(m for m in limits.metrics if m in figures.NAMES)])
    levels = sorted(set(Spec(at_least=0, at_most=1, ndim=1).checked("quantiles", quantiles)))
    confidence, count = _checked_confidence(confidence), checked_count(samples, sampling, sensitivity)
    seed = int(Spec(at_least=0, at_most=2**53, whole=True).checked("seed", seed))
    inverses = inverses_of(system_of(diagram, drivers(options.get("inputs"))), distributions)
    if sensitivity:
        _check_sensitivity(len(inverses), count)

    def solved(table: pd.DataFrame, folder: str, **changes: Any) -> xr.Dataset:
        if options.get("checkpoint") is not None:
            changes["checkpoint"] = Path(options["checkpoint"], folder)
        return sweep(diagram, table, duration, signal, metrics=names, **(options | changes))

    first, second = drawn(inverses, count, sampling, seed)
    result = solved(first, "samples")
    if rocof is not None and limits.window < figures.WINDOW:
        result = _with_fine_rocof(diagram, first, result, limits, options)
    summary = _description(result, names, levels)
    if limits.values:
        rest = {}
        if steady_deviation is not None:
            rest["start"], settled = _start_and_end(diagram, first, result, options)
            summary["settled"] = "scenario", settled
        summary |= _verdict(result, limits, rest, confidence)
    if sensitivity:
        further = solved(estimates.crossed(first, second), "sensitivity", times=None, keep=())
        summary |= _sensitivity(result, further, names, list(inverses), confidence)
    for name in summary.keys() & result.variables.keys():
        raise LfcdynError(f'A result has its own "{name}". Give that signal another name, and keep that.')
    settings = {"samples": count, "seed": seed, "sampling": sampling, "confidence": confidence}
    return result.assign(summary).assign_attrs(settings | {f"{k}_limit": v for k, v in limits.values.items()})


def _check_options(options: Mapping[str, Any]) -> None:
    known = [*inspect.signature(sweep).parameters, *inspect.signature(monte_carlo).parameters]
    known = [name for name in known if name not in ("scenarios", "options")]
    for name in options.keys() - known:
        raise unknown("argument", name, known, "of monte_carlo")
    if not isinstance(folder := options.get("checkpoint"), str | os.PathLike | None):
        raise LfcdynError(f'checkpoint is {folder!r:.60}. Give the path of a folder, such as "checkpoint".')


def _limits(duration: float, window: float, **given: float | None) -> Limits:
    if all(value is None for value in given.values()):
        return Limits({}, window)
    return Limits.of(duration, window, **given)


def _checked_confidence(confidence: Any) -> float:
    level = Spec().checked("confidence", confidence)
    if not 0 < level < 1:
        raise LfcdynError(f"confidence is {level:g}. It must lie between 0 and 1, such as 0.95.")
    return float(level)


def _check_sensitivity(parameters: int, count: int) -> None:
    if parameters < 2:
        raise LfcdynError("One parameter causes all the variance. Add another, or leave out sensitivity=.")
    check_memory(count * (parameters + 2), 32 * parameters)


def _description(result: xr.Dataset, names: Sequence[str], levels: list[float]) -> dict[str, Any]:
    failed = int((result["status"] != 0).sum())
    if failed:
        warn(
            f"The {failed:,} failed runs count as breaches of any limit, and are left out of the quantiles."
            " The interval of a probability allows that those which did not diverge may pass."
        )
    spreads = {
        f"{name}_quantiles": (
            "quantile",
            estimates.quantiles(result[name].values, levels),
            result[name].attrs,
        )
        for name in names
    }
    return {"failed": failed, "quantile": ("quantile", levels), **spreads}


def _study(
    diagram: Diagram, table: pd.DataFrame, result: xr.Dataset, metric: str, options: Mapping[str, Any]
) -> tuple[Experiment, Variants]:
    """The samples of `result`, ready to be solved again for one metric."""
    signal, *settings = (result.attrs[k] for k in ("signal", "duration", "band", "window", "tolerance"))
    duration, band, window, tolerance = settings
    solver = {name: options[name] for name in ("method", "max_step") if name in options}
    experiment = experiment_on(
        diagram, options.get("inputs"), signal, (metric,), duration, band, window, tolerance, **solver
    )
    variants = Variants(experiment.system, scenarios_of(experiment.system, table), options.get("params"))
    variants.values |= starts(experiment.system, variants.values, options.get("initial"))
    return experiment, variants


def _with_fine_rocof(
    diagram: Diagram, table: pd.DataFrame, result: xr.Dataset, limits: Limits, options: Mapping[str, Any]
) -> xr.Dataset:
    """A short window magnifies the solver's error, which must not decide a breach."""
    experiment, variants = _study(diagram, table, result, "rocof", options)
    limit, executor = Limits({"rocof": limits.values["rocof"]}, limits.window), options.get("executor")
    columns = {name: result[name].values for name in experiment.empty(0)}
    with Workers("Sweeping", options.get("threads"), False) as workers:
        refined = Judge(experiment, limit, workers, checked_executor(executor)).refined(variants, columns)
    return result.assign(rocof=result["rocof"].copy(data=refined["rocof"]))


def _start_and_end(
    diagram: Diagram, table: pd.DataFrame, result: xr.Dataset, options: Mapping[str, Any]
) -> tuple[Floats, Any]:
    """What a sweep does not report: the signal before t = 0, and whether it has settled at the end."""
    experiment, variants = _study(diagram, table, result, "start", options)
    with Workers("Sweeping", options.get("threads"), False) as workers:
        at_rest = solving.planned(replace(experiment, duration=_INSTANT), variants, workers)
        start = solving.measured(at_rest, len(table), variants.batch, workers, None)["start"]
        moving = settling.still_moving(
            experiment, variants, workers, checked_executor(options.get("executor"))
        )
    solved = result["status"].values == Status.OK
    if (moving & solved).any():
        warn(f"{(moving & solved).sum():,} samples have not settled, {settling.ADVICE}")
    return start, solved & ~moving


def _verdict(
    result: xr.Dataset, limits: Limits, rest: dict[str, Floats], confidence: float
) -> dict[str, Any]:
    columns = {str(name): variable.values for name, variable in result.variables.items()} | rest
    margins = limits.margins(columns)
    breach = ((margins < 0) & ~limits.touched(margins)).any(axis=0)
    unsolved = ~np.isin(columns["status"], [Status.OK, Status.DIVERGED])
    if (early := limits.cut_off(columns).any(axis=0) & ~breach).any():
        warn(
            f"{early.sum():,} samples pass, but end before their extreme, so the probability may be too low."
            " Lengthen the duration."
        )
    return {
        "breach": ("scenario", breach),
        "probability": ("estimate", estimates.probability_between(breach & ~unsolved, breach, confidence)),
        "estimate": ("estimate", estimates.PARTS),
    }


def _sensitivity(
    result: xr.Dataset, further: xr.Dataset, names: Sequence[str], paths: list[str], confidence: float
) -> dict[str, Any]:
    indices = np.full((2, len(names), len(paths), len(estimates.PARTS)), math.nan)
    for k, name in enumerate(names):
        outputs = np.concatenate([result[name], further[name]]).reshape(len(paths) + 2, -1)
        if not np.isfinite(outputs).all():
            warn(
                f"{name} has no finite value in {(~np.isfinite(outputs)).sum():,} runs, so its Sobol' indices"
                " are NaN. Narrow the distributions, or lengthen the duration."
            )
        elif np.ptp(outputs[:2]) > result.attrs["tolerance"]:  # or they would apportion the solver's error
            indices[:, k] = estimates.sobol_indices(outputs, confidence)
    axes = {"metric": list(names), "parameter": paths, "estimate": estimates.PARTS}
    orders = {"first_order": (tuple(axes), indices[0]), "total_order": (tuple(axes), indices[1])}
    return orders | {name: (name, labels) for name, labels in axes.items()}
