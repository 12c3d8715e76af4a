"""`fit`: from a measured event to the parameters that explain it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from lfcdyn.analysis.fitting import doubts
from lfcdyn.analysis.fitting.curves import TOLERANCE, Curves
from lfcdyn.analysis.fitting.observations import observations
from lfcdyn.analysis.fitting.result import Fit
from lfcdyn.analysis.fitting.search import Optimum, Search
from lfcdyn.analysis.fitting.uncertainty import SPARE_SAMPLES, Sensitivity
from lfcdyn.analysis.fitting.unknowns import Unknowns
from lfcdyn.analysis.simulation import drivers
from lfcdyn.analysis.studies.sweeping import sweep
from lfcdyn.diagram import Block, Diagram, Signal
from lfcdyn.diagram.diagram import system_of
from lfcdyn.diagram.parameters import Spec
from lfcdyn.diagram.signal import name_of
from lfcdyn.errors import LfcdynError, warn

_FAR_APART = 10.0  # swings


def fit(
    diagram: Diagram,
    measured: pd.Series,
    signal: str | Signal,
    params: Mapping[str, float],
    *,
    start: Any = None,
    duration: float | None = None,
    offset: float | Literal["fit"] = 0.0,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    fixed: Mapping[str, Any] | None = None,
    inputs: Mapping[str, Block | pd.Series | float] | None = None,
    initial: Mapping[str, float] | None = None,
    max_trials: int = 300,
) -> Fit:
    """Find the parameters with which a signal follows a measured event, by least squares.

    The search is local, and every sample weighs the same. One warning names whatever makes the result
    doubtful: parameters that the data do not see or cannot tell apart, a bound, or no convergence.

    >>> import lfcdyn as lf
    >>> event = lf.simulate(lf.grid.continental_europe(inertia=40_000), duration=30)["frequency"]
    >>> round(fit(lf.grid.continental_europe(), event, "frequency", {"inertia.m": 20e3}).params["inertia.m"])
    40000

    Args:
        diagram: The model.
        measured: Indexed by seconds, time spans or time stamps, evenly or not. NaN is left out.
        signal: The name of the model's signal that was measured.
        params: A guess for each parameter to fit, by path.
        start: The moment of `measured` that is the model's t = 0. Earlier samples are left out. By
            default it is zero, or the first stamp. A stamp without a time zone is in that of `measured`.
        duration: Leave out what comes more than so many seconds after the start.
        offset: A constant to add to the model's signal, for a grid that was not at nominal; or "fit".
        bounds: (lower, upper) by path. The parameters' own ranges and rules hold in any case.
        fixed: New values for other parameters.
        inputs: What drives each external input, as in `simulate`.
        initial: Values for states, by path.
        max_trials: The most sets of values to try.
    """
    system, name = system_of(diagram, drivers(inputs)), name_of(signal)
    event, unknowns = observations(measured, start, duration), Unknowns(system, params, bounds, fixed)
    event.name, event.attrs["unit"] = name, system.unit(system.signal(name))
    centred = isinstance(offset, str) and offset == "fit"
    shift = 0.0 if centred else Spec().checked('offset, unless it is "fit",', offset)
    trials = int(Spec(at_least=1, whole=True).checked("max_trials", max_trials))
    _check_count(len(event), len(unknowns.paths) + centred)

    times, swing = event.index.to_numpy(), float(event.max() - event.min())
    solve = partial(sweep, diagram, duration=times[-1], signal=name, metrics="final", times=times)
    solve = partial(solve, params=unknowns.fixed, inputs=inputs, initial=initial, tolerance=TOLERANCE * swing)
    curves = Curves(partial(solve, progress=False), unknowns, len(event), swing)
    search = Search(curves, event.to_numpy() - shift, centred)
    _check_guess(search, name)
    units = {path: system.parameters[path].spec.unit for path in unknowns.paths}
    result = _result(search, search.optimum(trials), event, shift, units)
    if result.doubts:
        warn(" ".join(result.doubts))
    return result


def _check_count(samples: int, unknowns: int) -> None:
    if samples < unknowns + SPARE_SAMPLES:
        raise LfcdynError(
            f"{samples} samples are too few for {unknowns} unknown(s) and their errors."
            f" Give at least {unknowns + SPARE_SAMPLES}, or fit fewer parameters."
        )


def _check_guess(search: Search, signal: str) -> None:
    curve = search.curves.at(search.curves.unknowns.guess[None])[0]
    if not np.isfinite(curve).all():
        raise LfcdynError(
            "The model cannot be solved accurately at the guesses, perhaps because it is unstable there."
            " Simulate it with them to see why, and start from others."
        )
    level, reach = search.target[0], _FAR_APART * max(search.curves.swing, np.ptp(curve))
    if not search.centred and abs(level - curve[0]) > reach:
        raise LfcdynError(
            f'measured starts at {level:g}, but "{signal}" starts at {curve[0]:g}. Check that they are the'
            " same quantity in the same unit, or give an offset=."
        )


def _result(search: Search, optimum: Optimum, event: pd.Series, offset: float, units: dict[str, str]) -> Fit:
    unknowns, measured = search.curves.unknowns, event.to_numpy()
    curve, slopes = (
        search.curves.at(optimum.point[None])[0],
        search.curves.slopes(optimum.point, optimum.steps),
    )
    names, values, sizes, on_bound = unknowns.paths, optimum.point, unknowns.sizes, search.on_bound(optimum)
    if search.centred:
        offset, units = float(np.mean(measured - curve)), units | {"offset": event.attrs["unit"]}
        names, slopes = [*names, "offset"], np.column_stack([slopes, np.ones(len(curve))])
        values, sizes, on_bound = np.append(values, offset), np.append(sizes, 0), np.append(on_bound, False)
    fitted = event.copy()
    fitted[:] = curve + offset
    residuals = measured - curve - offset
    spread = Sensitivity(event.index.to_numpy(), slopes).uncertainty(residuals)
    return Fit(
        params=dict(zip(unknowns.paths, optimum.point.tolist(), strict=True)),
        errors=dict(zip(names, spread.errors.tolist(), strict=True)),
        correlation=pd.DataFrame(spread.correlation, names, names),
        offset=offset,
        measured=event,
        fitted=fitted,
        converged=optimum.converged,
        doubts=(
            *doubts.of_parameters(names, values, sizes, on_bound & ~spread.unseen, spread),
            *doubts.of_search(optimum.converged, measured, residuals),
        ),
        units=units,
    )
