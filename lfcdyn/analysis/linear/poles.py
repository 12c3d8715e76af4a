"""The poles of a loop that is closed through exact delays.

A Padé approximant has the gain of a delay at every frequency. So Nyquist's criterion counts the same
unstable poles with it as with the delay, if its phase is right wherever the gain around it can reach 1.
"""

import math

import numpy as np

from lfcdyn.analysis.linear.matrices import Complexes, Floats, Matrices, pade, solved
from lfcdyn.analysis.linear.spectrum import Spectrum
from lfcdyn.errors import LfcdynError

LEAST_ORDER = 16

_HIGHEST_ORDER = 400
_AGREEMENT = 1e-7


def closed_loop(opened: Matrices) -> Matrices:
    return opened.closed(len(opened.delays), pade(0, 0))


def echo(closed: Matrices) -> float:
    """The gain of one round through the delays at infinite frequency. From 1 up, a jump never dies out."""
    n = len(closed.delays)
    return float(np.max(abs(np.linalg.eigvals(abs(closed.d[:n, :n]))), initial=0))


def echo_limit(opened: Matrices) -> float:
    """The least factor on the loop's gain that brings the echo to 1."""
    d = opened.d

    def rings(gain: float) -> bool:
        with np.errstate(all="ignore"):
            closed = abs(d[:-1, :-1] + np.outer(d[:-1, -1], d[-1, :-1]) * gain / (1 - gain * d[-1, -1]))
        return not np.isfinite(closed).all() or np.max(abs(np.linalg.eigvals(closed)), initial=0) >= 1

    gains = np.geomspace(1e-12, 1e12, 81 if d[:-1, -1].any() and d[-1, :-1].any() else 0)
    high = next((gain for gain in sorted([*gains, 1.0]) if rings(gain)), math.inf)
    if high == math.inf or rings(0):
        return 0.0 if rings(0) else math.inf
    low = high / 2.1
    for _ in range(55):
        middle = (low + high) / 2
        low, high = (low, middle) if rings(middle) else (middle, high)
    return float(high)


def poles_of(closed: Matrices, omega: Floats) -> Spectrum:
    """The poles at which the approximants are as good as the delays."""
    orders = orders_of(closed, omega) if echo(closed) < 1 else [LEAST_ORDER] * len(closed.delays)
    rational = closed
    for order in orders:
        rational = rational.approximated(0, order)
    spectrum = Spectrum.of_flow(rational.a)
    for time, order in zip(closed.times, orders, strict=True):
        counts = (spectrum.poles.real >= 0) & (echo(closed) < 1)  # even where it is not accurate
        spectrum = spectrum.where(_is_accurate(spectrum.poles * time, order) | counts)
    return spectrum


def reaches(closed: Matrices, omega: Floats) -> Floats:
    """For each delay, the highest frequency at which the gain around it comes near to 1."""
    n, s = len(closed.delays), 1j * omega
    rounds = closed.ports(s)[:, :n, :n] * np.exp(-np.outer(s, closed.times))[:, None, :]
    with np.errstate(all="ignore"):
        around = abs(1 - 1 / np.diagonal(solved(np.eye(n) - rounds, np.eye(n)), axis1=1, axis2=2))
    return np.max(omega[:, None] * (around > (1 + min(echo(closed), 1)) / 2), axis=0)


def orders_of(closed: Matrices, omega: Floats) -> list[int]:
    orders = []
    for delay, reach in zip(closed.delays, reaches(closed, omega), strict=True):
        orders.append(LEAST_ORDER + math.ceil(reach * delay.time))
        if orders[-1] > _HIGHEST_ORDER:
            raise LfcdynError(
                f'The loop through the {delay.time:g} s delay of "{delay.signal}" is still strong at'
                f" {reach:.3g} rad/s, too many cycles of it to analyse. Check the gains, or add a Lag."
            )
    return orders


def _is_accurate(scaled: Complexes, order: int) -> np.ndarray:
    """Whether the approximant equals exp(-scaled)."""
    fraction = np.zeros_like(scaled)
    with np.errstate(all="ignore"):
        for k in range(order, 0, -1):
            fraction = scaled / 2 / (2 * k - 1 + scaled / 2 * fraction)
        error = abs((1 - fraction) / (1 + fraction) * np.exp(scaled) - 1)
    return error < _AGREEMENT
