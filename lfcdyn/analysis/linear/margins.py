"""Where a loop's frequency response crosses the unit circle and the negative axis, and the margins there."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lfcdyn.analysis.linear.matrices import Complexes, Floats, Matrices
from lfcdyn.analysis.linear.spectrum import Spectrum

Response = Callable[[Floats], Complexes]

_BEYOND = 1e4  # how far the search goes past the slowest and the fastest dynamics
_PER_DECADE = 40
_TURN = 0.25  # rad between neighbours
_MOST_EVEN_POINTS = 2000
_MOST_POINTS = 20_000
_HALVINGS = 42
_NEGLIGIBLE = 1e-12


def frequencies(*systems: Matrices) -> Floats:
    """Points in rad/s that follow every resonance of the `systems`, and every turn of their delays."""
    lagged = [systems[-1].lagged()] if systems[-1].delays else []
    spectra = [Spectrum.of_flow(system.a) for system in [*systems, *lagged]]
    return frequencies_about(np.concatenate([s.poles[~s.at_origin] for s in spectra]), systems[0].times)


def frequencies_about(poles: Complexes, times: Floats) -> Floats:
    """The same for `poles` that are not at the origin, and for delays of `times`."""
    rates = np.concatenate([abs(poles), 1 / times, [1.0]])
    low, high = np.log10(rates.min() / _BEYOND), np.log10(rates.max() * _BEYOND)
    widths = np.maximum(abs(poles.real), 1e-7 * abs(poles))
    omega = np.concatenate(
        [
            np.logspace(low, high, int(_PER_DECADE * (high - low))),
            (poles.imag + np.outer([-3, -1, -0.3, 0.3, 1, 3], widths)).ravel(),
            np.arange(_MOST_EVEN_POINTS) * _TURN / times.sum() if len(times) else [],
        ]
    )
    omega = np.sort(omega[omega >= 10**low])
    return omega[np.diff(omega, prepend=0) > 1e-9 * omega]


@dataclass(frozen=True)
class Curve:
    """A loop's response L at rising frequencies, and the function that gives it at any other."""

    omega: Floats
    values: Complexes
    response: Response

    @classmethod
    def traced(cls, response: Response, omega: Floats, delay: float) -> "Curve":
        """With points added wherever L changes fast, up to where `delay` has turned too often to follow."""
        values = response(omega)
        for _ in range(12):
            with np.errstate(all="ignore"):
                coarse = abs(np.log(values[1:] / values[:-1])) > _TURN / 2
            middles = ((omega[1:] + omega[:-1]) / 2)[coarse & (np.diff(omega) * delay < _TURN)]
            if not len(middles) or len(omega) > _MOST_POINTS:
                break
            omega, order = np.unique(np.append(omega, middles), return_index=True)
            values = np.append(values, response(middles))[order]
        known = np.isfinite(values)
        return cls(omega[known], values[known], response)

    def gain_crossovers(self) -> tuple[Floats, Floats]:
        """The frequencies at which |L| = 1, and the lag in radians that would move L from there to -1."""
        omega, _ = self._crossings(lambda values: abs(values) > 1, np.full(len(self.omega), True))
        return omega, np.angle(-self.response(omega)) % (2 * np.pi)

    def phase_crossovers(self) -> tuple[Floats, Floats, Floats]:
        """Where L is real and negative: the frequencies, and the factors that would move L to -1.

        Also the number of poles that turn unstable as the gain rises through each factor.
        """
        omega, rises = self._crossings(lambda values: values.imag > 0, self.values.real < 0)
        values = self.response(omega)
        true = (values.real < -_NEGLIGIBLE) & (abs(values.imag) < 1e-6 * abs(values))  # not a pole or a zero
        found = list(zip(omega[true], -1 / values.real[true], np.where(rises[true], 2, -2), strict=True))
        for end, frequency, inwards in [(0, 0.0, 1), (-1, math.inf, -1)]:
            value, inner = self.values[end], self.response(self.omega[[end]] * 2.0**inwards)[0]
            if value.real < 0 and abs(inner - value) < 1e-2 * abs(value):
                found.append((frequency, -1 / value.real, inwards * np.sign(value.imag)))
        omega, factors, changes = np.reshape(found, (-1, 3)).T
        return omega, factors, changes

    def distance(self) -> float:
        """The least distance from L to -1."""
        omega, values = self.omega, self.values
        for _ in range(6):
            k = int(np.nanargmin(abs(1 + values)))
            omega = np.linspace(omega[max(k - 1, 0)], omega[min(k + 1, len(omega) - 1)], 21)
            values = self.response(omega)
        return float(np.nanmin(abs(1 + values)))

    def _crossings(
        self, side: Callable[[Complexes], np.ndarray], near: np.ndarray
    ) -> tuple[Floats, np.ndarray]:
        """Where `side` changes next to a point that is `near`, and whether it turns true there."""
        sides = side(self.values)
        [k] = np.nonzero((sides[1:] != sides[:-1]) & (near[1:] | near[:-1]))
        low, high = self.omega[k], self.omega[k + 1]
        for _ in range(_HALVINGS if len(k) else 0):
            middle = (low + high) / 2
            before = side(self.response(middle)) == sides[k]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return high, ~sides[k]


def gain_margin(curve: Curve, unstable_poles: int) -> tuple[float, float]:
    """The factor nearest to 1 at which the loop turns unstable, or stable; and the frequency there."""
    omega, factors, changes = curve.phase_crossovers()
    if unstable_poles:
        passed = (factors[None, :] <= factors[:, None]) & (factors > 1)
        undone = (factors[None, :] >= factors[:, None]) & (factors <= 1)
        cures = unstable_poles + passed @ changes - undone @ changes == 0
        omega, factors = omega[cures], factors[cures]
    if not len(factors):
        return math.nan if unstable_poles else math.inf, math.nan
    k = np.lexsort((omega, abs(np.log(factors)).round(9)))[0]
    return float(factors[k]), float(omega[k])


def phase_margin(omega: Floats, lags: Floats) -> tuple[float, float]:
    """The least shift either way that moves a gain crossover to -1, in degrees; and its frequency."""
    if not len(omega):
        return math.inf, math.nan
    shifts = np.minimum(lags, 2 * np.pi - lags)
    return math.degrees(shifts.min()), float(omega[shifts.argmin()])
