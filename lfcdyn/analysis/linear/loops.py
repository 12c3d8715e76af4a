"""`loop`: the stability of the feedback through one signal."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lfcdyn import plot
from lfcdyn.analysis.linear.holds import most_exact, warn_of_doubt
from lfcdyn.analysis.linear.margins import Curve, frequencies, gain_margin, phase_margin
from lfcdyn.analysis.linear.matrices import Complexes, Matrices, matrices_of
from lfcdyn.analysis.linear.network import network_of
from lfcdyn.analysis.linear.operating import At
from lfcdyn.analysis.linear.poles import closed_loop, echo, echo_limit, poles_of
from lfcdyn.analysis.linear.sampled import SampledLoop
from lfcdyn.analysis.linear.spectrum import Spectrum
from lfcdyn.diagram import Diagram, Signal
from lfcdyn.diagram.system import owner
from lfcdyn.errors import LfcdynError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BELOW_ECHO = 0.9


@dataclass(frozen=True, eq=False)
class Loop:
    """The feedback through one signal, with exact delays and samplers. L = -1 at the closed loop's poles.

    Attributes:
        signal: Where the loop was opened.
        stable: Whether small disturbances of the closed loop die out.
        gain_margin: The factor on the signal, nearest to 1, at which a stable loop turns unstable (inf
            if none does) or an unstable one turns stable (NaN if none does).
        phase_margin: The least shift of phase that puts L on -1, in degrees; negative if unstable.
        delay_margin: The least extra delay of the signal that makes the loop unstable, in s; 0 if it is.
        modulus_margin: The least distance from L to -1; 0 if unstable.
        gain_crossover: The frequency of the phase margin, in rad/s.
        phase_crossover: The frequency of the gain margin, in rad/s.
        poles: Of the closed loop, in 1/s, rightmost first. Delays give endless poles: these are the
            unstable ones and those nearest to the origin. A pole z of a sampled loop is log(z) / period.
    """

    signal: str
    stable: bool
    gain_margin: float
    phase_margin: float
    delay_margin: float
    modulus_margin: float
    gain_crossover: float
    phase_crossover: float
    poles: Complexes = field(repr=False)
    _curve: Curve = field(repr=False)

    def response(self, omega: ArrayLike | None = None) -> pd.Series:
        """L(jω), indexed by `omega` in rad/s: by default, the decades about the crossovers."""
        try:
            points = self._decades() if omega is None else np.array(omega, dtype=float).ravel()
        except (TypeError, ValueError) as error:
            raise LfcdynError(f"omega must be numbers of rad/s: {error}.") from error
        return pd.Series(self._curve.response(points), pd.Index(points, name="omega"), name=self.signal)

    def bode(
        self, omega: ArrayLike | None = None, *, axes: Sequence[Axes] | None = None
    ) -> tuple[Axes, Axes]:
        """Draw the gain and the phase of L at `omega`, on a pair of `axes`, with the margins marked."""
        return plot.bode(self.response(omega), marks=self._marks(), axes=axes)

    def nyquist(self, omega: ArrayLike | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw L at `omega` in the complex plane, on `ax`, with the margins marked."""
        return plot.nyquist(self.response(omega), marks=self._marks(), ax=ax)

    def _marks(self) -> dict[str, float]:
        marks = {
            f"phase margin {self.phase_margin:.1f}°": self.gain_crossover,
            f"gain margin {self.gain_margin:.3g}": self.phase_crossover,
        }
        return {label: omega for label, omega in marks.items() if 0 < omega < math.inf}

    def _decades(self) -> np.ndarray:
        omega = self._curve.omega
        about = list(self._marks().values()) or [abs(pole) for pole in self.poles[:4] if abs(pole) > omega[0]]
        high = min(max(about, default=1) * 10, omega[-1])
        low = min([*about, high / 10]) / 100
        return np.union1d(omega[(low < omega) & (omega < high)], [*np.geomspace(low, high, 600), *about])


def loop(
    diagram: Diagram, signal: str | Signal, *, params: Mapping[str, Any] | None = None, at: At = "rest"
) -> Loop:
    """Open the feedback at one signal, leaving every other loop closed, and find its margins and poles.

    >>> import lfcdyn as lf
    >>> fcr = lf.loop(lf.grid.continental_europe(), "fcr")
    >>> fcr.stable, round(fcr.delay_margin, 1)
    (True, 4.1)

    Args:
        diagram: The model.
        signal: Where to open it.
        params: New values for parameters, by path.
        at: The operating point, as for `linearize`.
    """
    if not isinstance(signal, str | Signal):
        raise LfcdynError(f"loop opens one signal, not {signal!r:.60}. Give its name.")
    network = network_of(diagram, signal, signal, params, at, opened=True)
    name = owner(network.inputs[0])
    if not network.pruned(by_value=True).nodes[network.outputs[0]].gains:
        raise LfcdynError(
            f'No feedback passes through "{name}" at this operating point. Choose a block\'s output that is'
            " in a loop, with no gain of zero in it."
        )
    result, exact_from, reason = most_exact(network, lambda opened: _sampled(name, opened))
    result = result or _continuous(name, matrices_of(network))
    if reason:
        omega = result.gain_crossover, result.phase_crossover
        warn_of_doubt(network, exact_from, reason, omega, result._curve.distance())
    return result


def _sampled(name: str, opened: Matrices) -> Loop:
    found = SampledLoop(name, opened)
    delay = found.delay_margin() if found.stable else 0.0
    return _loop(name, found.stable, found.gain_margin(), delay, found.spectrum, found.curve)


def _continuous(name: str, opened: Matrices) -> Loop:
    spectrum, curve, unstable = _judged(opened)
    stable = not unstable and echo(closed_loop(opened)) < 1
    crossovers, lags = curve.gain_crossovers()
    any_delay_is_fatal = not stable or abs(curve.values[-1]) >= 1
    delay = 0.0 if any_delay_is_fatal else float(np.min(lags / crossovers, initial=math.inf))
    return _loop(name, stable, _gain_margin(opened, curve, unstable), delay, spectrum, curve)


def _loop(
    name: str, stable: bool, gain: tuple[float, float], delay: float, spectrum: Spectrum, curve: Curve
) -> Loop:
    if spectrum.blurred.any() and not spectrum.grows:
        warn(
            f'Rounding hides whether the loop at "{name}" is stable: its pole near'
            f" {spectrum.poles[spectrum.blurred][0]:.3g} could lie on either side. Split any transfer"
            " function of high order into sections, or give it as a state space."
        )
    shift, gain_crossover = phase_margin(*curve.gain_crossovers())
    return Loop(
        signal=name,
        stable=stable,
        gain_margin=gain[0],
        phase_margin=shift if stable else -shift,
        delay_margin=float(delay),
        modulus_margin=curve.distance() if stable else 0.0,
        gain_crossover=gain_crossover,
        phase_crossover=gain[1],
        poles=spectrum.poles,
        _curve=curve,
    )


def _judged(opened: Matrices) -> tuple[Spectrum, Curve, int]:
    """The poles of a continuous loop, its response, and the number of poles that are unstable.

    A pole at the origin counts only if 1 + L is zero there. Otherwise it is a conserved quantity.
    """
    closed = closed_loop(opened)
    omega = frequencies(opened, closed)
    spectrum = poles_of(closed, omega)
    curve = Curve.traced(_Response(opened), omega, opened.times.sum())
    nearest, further = abs(1 + curve.response(curve.omega[0] * np.array([1, 10])))
    return spectrum, curve, spectrum.lasting + int(spectrum.at_origin.any() and nearest < further / 2)


def _gain_margin(opened: Matrices, curve: Curve, unstable: int) -> tuple[float, float]:
    """Where a jump no longer dies out, endless poles are unstable. So they are counted at a lower gain."""
    limit = echo_limit(opened)
    if limit > 1:
        factor, omega = gain_margin(curve, unstable)
        if factor <= limit * (1 + 1e-9):
            return factor, omega
        if unstable:
            return math.nan, math.nan
        return (limit, math.inf) if limit < math.inf else (factor, omega)
    if not limit:
        return math.nan, math.nan
    lower = _BELOW_ECHO * limit
    _, curve, unstable = _judged(opened.scaled(lower))
    if unstable:
        factor, omega = gain_margin(curve, unstable)
        return (lower * factor, omega) if lower * factor < limit else (math.nan, math.nan)
    omegas, factors, _ = curve.phase_crossovers()
    edges = [(lower * f, w) for f, w in zip(factors, omegas, strict=True) if f > 1] + [(limit, math.inf)]
    factor, omega = min(edges, key=lambda edge: (round(math.log(edge[0]), 9), edge[1]))
    return float(factor), float(omega)


@dataclass(frozen=True)
class _Response:
    """L(jω): what comes back, with the sign of negative feedback taken out."""

    opened: Matrices

    def __call__(self, omega: np.ndarray) -> Complexes:
        return -self.opened.response(1j * omega)
