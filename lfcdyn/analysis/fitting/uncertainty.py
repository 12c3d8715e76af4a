"""Standard errors that allow for residuals which are correlated in time.

Least squares turns noise e into an error A·e, where A is the pseudo-inverse of the slopes. So the
covariance is A·Σ·A'. Σ is not known, so the errors are pooled over the likely models of the noise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lfcdyn.analysis.fitting.noise import NoiseModels
from lfcdyn.solver.program import Floats

Mask = NDArray[np.bool_]

SPARE_SAMPLES = 4  # beyond one for each unknown
_BISECTIONS = 20
_SINGULAR = 1e-3  # with columns of length one; the differences are no more exact than this
_INVOLVED = 0.03


@dataclass(frozen=True)
class Uncertainty:
    """One entry for each unknown. An error is infinite if the unknown is `unseen` or `confounded`.

    `inflation` is the factor by which fitting the others widens the error.
    """

    errors: Floats
    correlation: Floats
    unseen: Mask
    confounded: Mask
    inflation: Floats


class Sensitivity:
    """How noise at `times` moves the unknowns, of which each has a column of `slopes`."""

    def __init__(self, times: Floats, slopes: Floats) -> None:
        lengths = np.linalg.norm(slopes, axis=0)
        self._unseen = lengths == 0
        self._lengths = np.where(self._unseen, 1, lengths)
        left, singular, right = np.linalg.svd(slopes / self._lengths, full_matrices=False)
        kept = singular > _SINGULAR
        self._lost = np.linalg.norm(right[~kept], axis=0) > _INVOLVED
        self._inverse = right[kept].T / singular[kept]
        self._noise = NoiseModels(times, left[:, kept])

    def uncertainty(self, residuals: Floats) -> Uncertainty:
        weights, noises = self._noise.given(residuals)
        covariances = self._inverse @ noises @ self._inverse.T
        spreads = np.where(self._lost, np.nan, np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)))
        return Uncertainty(
            errors=np.where(self._lost, np.inf, _pooled(weights, spreads) / self._lengths),
            correlation=np.tensordot(weights, covariances / (spreads[:, :, None] * spreads[:, None]), axes=1),
            unseen=self._unseen,
            confounded=self._lost & ~self._unseen,
            inflation=np.linalg.norm(self._inverse, axis=1),
        )


def _pooled(weights: Floats, spreads: Floats) -> Floats:
    """Half the distance within which the truth lies as often as it does within two deviations of a normal.

    A mean of the variances would be ruled by drifts that are huge but unlikely.
    """
    from scipy.special import erf

    low, high = spreads.min(axis=0), spreads.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        enough = weights @ erf(np.sqrt(2) * middle / spreads) >= erf(np.sqrt(2))
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
