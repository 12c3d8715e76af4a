"""What a sample says, and how surely: a probability, quantiles and Sobol' indices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lfcdyn.analysis.risk.sampling import GROUPS
from lfcdyn.solver.program import Floats

PARTS = ["value", "low", "high"]
"""An estimate and the ends of its confidence interval."""


def probability(happened: Any, confidence: float) -> Floats:
    """The share of samples, in an interval that spans Clopper and Pearson's and that between groups.

    The first assumes independent samples, and the second collapses when there are few events or none.
    """
    from scipy import stats

    exact = stats.binomtest(int(happened.sum()), len(happened)).proportion_ci(confidence, "exact")
    share = happened.mean()
    error = _error([group.mean() for group in np.array_split(happened, GROUPS)], confidence)
    return np.array([share, min(exact.low, share - error), max(exact.high, share + error)]).clip(0, 1)


def probability_between(surely: Any, possibly: Any, confidence: float) -> Floats:
    """The share of samples in which it `possibly` happened, in an interval that holds either way."""
    least, most = probability(surely, confidence), probability(possibly, confidence)
    return np.array([most[0], min(least[1], most[1]), max(least[2], most[2])])


def quantiles(values: Floats, levels: Sequence[float]) -> Floats:
    """Of the runs that were solved. Nothing is interpolated, because a time may be infinite."""
    solved = values[~np.isnan(values)]
    if not solved.size:
        return np.full(len(levels), math.nan)
    return np.quantile(solved, levels, method="inverted_cdf")


def crossed(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Saltelli's further scenarios: `second`, then `first` with each column in turn taken from `second`."""
    return pd.concat([second, *(first.assign(**{path: second[path]}) for path in first)], ignore_index=True)


def sobol_indices(outputs: Floats, confidence: float) -> Floats:
    """By order (first, total), parameter and part. `outputs` has a row for `first`, then those `crossed`."""
    pooled = _indices(outputs)
    error = _error([_indices(group) for group in np.split(outputs, GROUPS, axis=1)], confidence)
    return np.stack([pooled, pooled - error, pooled + error], axis=-1)


def _indices(outputs: Floats) -> Floats:
    from scipy import stats

    runs = {"f_A": outputs[:1], "f_B": outputs[1:2], "f_AB": outputs[2:, np.newaxis]}
    found = stats.sobol_indices(func=runs, n=outputs.shape[1])
    return np.array([found.first_order, found.total_order])


def _error(by_group: Sequence[Any], confidence: float) -> Any:
    """Half the width of Student's interval for the mean of the groups."""
    from scipy import stats

    return (
        stats.t.ppf((1 + confidence) / 2, GROUPS - 1) * np.std(by_group, axis=0, ddof=1) / math.sqrt(GROUPS)
    )
