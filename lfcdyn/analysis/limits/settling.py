"""Whether a signal has come to rest by the end of its run, as a steady deviation assumes."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfcdyn.analysis.studies import solving
from lfcdyn.analysis.studies.experiment import Experiment
from lfcdyn.analysis.studies.variants import Variants
from lfcdyn.analysis.workers import Workers
from lfcdyn.solver.program import Floats

# Where each third of the last quarter is sampled: unevenly, so that no period of a swing can hide.
_PLACES = np.sqrt(np.arange(1, 9) / 8)
_NOISE = 0.02  # of the tolerance: the solver's error in those samples

ADVICE = "so steady_deviation is only the distance at the end of the run. Lengthen the duration."


def still_moving(
    experiment: Experiment, variants: Variants, workers: Workers, executor: Any
) -> NDArray[np.bool_]:
    """The scenarios that move by more than the tolerance in their last quarter, or are on course to."""
    times = experiment.duration * (9 + np.add.outer(np.arange(3), _PLACES).ravel()) / 12
    tolerance, noise = experiment.tolerance, _NOISE * experiment.tolerance
    times = np.fmin(times, experiment.duration)
    watch = replace(experiment, metrics=("final",), tolerance=noise, times=times, kept=(experiment.signal,))
    count = variants.scenarios.count
    solving.check_room(watch, count)
    watch = solving.planned(watch, variants, workers)
    tails = solving.measured(watch, count, variants.batch, workers, executor)["trajectory"][:, 0]
    return np.asarray(~((np.ptp(tails, axis=1) <= tolerance) & (np.abs(creep(tails, noise)) <= tolerance)))


def creep(tails: Floats, noise: float) -> Floats:
    """How much further a signal goes if its trend dies away as it has so far. Infinite if it does not.

    The last axis holds three stretches that are sampled alike. Their means are continued as a geometric
    series. A signal that only swings, or moves less than `noise` in a stretch, has no trend.
    """
    first, second, third = (stretch.mean(axis=-1) for stretch in np.split(tails, 3, axis=-1))
    earlier, later = second - first, third - second
    trend = (earlier * later > 0) & (np.abs(later) > noise) & (np.abs(third - first) > np.ptp(tails, -1) / 2)
    with np.errstate(all="ignore"):
        return np.where(trend, later * np.abs(later) / np.fmax(np.abs(earlier) - np.abs(later), 0), 0.0)
