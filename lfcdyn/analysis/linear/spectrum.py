"""Eigenvalues, each with its own error, so that a fast pole does not blur a slow one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lfcdyn.analysis.linear.matrices import Complexes, Floats

_ROUNDING = 2e-15  # of each entry of a matrix
_SAFETY = 10
_TRIALS = 2
_SPAN = 2.718e-6  # of the poles that one decomposition resolves; no round figure, which a pole could equal
_SLOW, _SLOWEST = 1e-5, 1e-13  # 1/s


@dataclass(frozen=True)
class Spectrum:
    """Poles in 1/s, rightmost first, and how far rounding may have moved each."""

    poles: Complexes
    errors: Floats

    @classmethod
    def of_flow(cls, a: Floats) -> "Spectrum":
        """Of x' = a x."""
        poles, errors = _with_errors(_graded_eigenvalues, a)
        return cls(poles, errors + _SLOWEST).where(np.lexsort((poles.imag, -poles.real)))

    @classmethod
    def of_map(cls, a: Floats, period: float) -> "Spectrum":
        """Of x[k + 1] = a x[k], as log(z) / period. A mode that is gone within rounding is left out."""
        z, errors = _with_errors(eigenvalues, a)
        errors += _SAFETY**2 * _ROUNDING
        kept = (errors < abs(z) / 5) | (abs(z) + errors > 1)
        poles = np.log(z[kept]) / period
        return cls(poles, errors[kept] / abs(z[kept]) / period).where(np.lexsort((poles.imag, -poles.real)))

    def where(self, index: np.ndarray) -> "Spectrum":
        return Spectrum(self.poles[index], self.errors[index])

    @property
    def blurred(self) -> np.ndarray:
        """Which poles could lie well to either side of the axis. They are judged as they were computed."""
        size = abs(self.poles)
        return (abs(self.poles.real) <= self.errors) & (self.errors > 1e-6 * size) & (size > _SLOW)

    @property
    def at_origin(self) -> np.ndarray:
        return (abs(self.poles) <= self.errors) & ~self.blurred

    @property
    def lasting(self) -> int:
        """The number of modes, away from the origin, that cannot be shown to die out."""
        return int(np.sum((self.poles.real >= -self.errors * ~self.blurred) & ~self.at_origin))

    @property
    def grows(self) -> bool:
        return bool(np.any(self.poles.real > self.errors))


def eigenvalues(a: Floats) -> Complexes:
    return np.linalg.eigvals(a).astype(complex)


def _with_errors(solve: Callable[[Floats], Complexes], a: Floats) -> tuple[Complexes, Floats]:
    """The error is how far each value moves when the entries are rounded differently.

    Unlike a condition number, that is also right for a repeated pole.
    """
    values, rng = solve(a), np.random.default_rng(0)
    moves = _ROUNDING * abs(values)
    for _ in range(_TRIALS if len(a) else 0):
        others = solve(a * (1 + _ROUNDING * rng.uniform(-1, 1, a.shape)))
        moves = np.maximum(moves, abs(values[:, None] - others).min(axis=1))
    return values, _SAFETY * (moves + np.minimum(_SAFETY * moves, 1e-9 * abs(values)))


def _graded_eigenvalues(a: Floats) -> Complexes:
    """QR resolves only the eigenvalues near the largest. The slower ones are the largest of an inverse."""
    values = eigenvalues(a)
    shift = _SPAN * np.max(abs(values), initial=0)
    while shift > _SLOWEST and (slow := abs(values) < shift).any():
        try:
            inverted = eigenvalues(np.linalg.inv(a - shift * np.eye(len(a))))
        except np.linalg.LinAlgError:
            break
        with np.errstate(all="ignore"):
            found = shift + 1 / inverted
        values[slow] = found[np.argsort(abs(found))[: slow.sum()]]
        shift *= _SPAN
    return values
