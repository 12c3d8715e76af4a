"""Which samplers stay exact, and warnings where an approximation of a sampler or a delay can matter."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from lfcdyn.analysis.linear.lifting import NoExactModel, Schedule
from lfcdyn.analysis.linear.margins import frequencies
from lfcdyn.analysis.linear.matrices import Matrices, matrices_of
from lfcdyn.analysis.linear.network import Kind, Network
from lfcdyn.analysis.linear.poles import closed_loop, poles_of, reaches
from lfcdyn.analysis.linear.sampled import MOST_SAMPLES, converged, spectrum_of
from lfcdyn.analysis.linear.spectrum import Spectrum
from lfcdyn.errors import LfcdynError, warn

Result = TypeVar("Result")

_DOUBT = 0.05  # of L


def most_exact(network: Network, analyse: Callable[[Matrices], Result]) -> tuple[Result | None, float, str]:
    """Analyse with as many of the slowest samplers exact as can be.

    Returns the result, which is None if no sampler is exact; the shortest exact period; and why it is not
    shorter.
    """
    reason = ""
    for period in network.pruned(by_value=True).periods:
        try:
            return analyse(matrices_of(network, exact_from=period)), period, reason
        except NoExactModel as error:
            reason = reason or str(error)
    return None, math.inf, reason


def warn_of_doubt(
    network: Network, below: float, reason: str, omega: Iterable[float], distance: float
) -> None:
    """Warn if a sampler with a period `below` could change L at `omega`, or bridge its `distance` to -1."""
    opened = matrices_of(network)
    periods = np.array([2 * d.time * (d.kind is Kind.HOLD and 2 * d.time < below) for d in opened.delays])
    if not periods.any():
        return
    closed = closed_loop(opened)
    doubts = periods / 2 * reaches(closed, frequencies(opened, closed))
    doubtful = doubts.max() > min(_DOUBT, distance)
    for at in (at for at in omega if 0 < at < math.inf and not doubtful):
        doubts = np.minimum(at * periods / 2, 1)
        whole, certain = (opened.response(np.array([1j * at]), share)[0] for share in (1, 1 - doubts))
        doubtful = abs(certain / whole - 1) > _DOUBT
    if doubtful:
        name = network.block_of(opened.delays[doubts.argmax()].signal)
        warn(
            f'{reason}, so half a period of delay stands in for "{name}". It samples too slowly for the'
            " verdict and the margins to be more than a guide. Check them with simulate, or change the"
            " period with params=."
        )


def check_continuous(network: Network, rational: Matrices | None, *, refuse: bool = False) -> None:
    """Warn if a continuous model is a poor picture of the loops through samplers and delays.

    `rational` is that model, unless its delays are exact. With `refuse`, a wrong verdict on a sampled loop
    is an error.
    """
    if rational is None and not network.pruned(by_value=True).periods:
        return
    averaged = matrices_of(network)
    if not any(averaged.is_fed_back(k) for k in range(len(averaged.delays))):
        return
    omega = frequencies(averaged)
    holds = np.array([2 * delay.time * (delay.kind is Kind.HOLD) for delay in averaged.delays])
    holds *= [averaged.is_fed_back(k) for k in range(len(holds))]
    if rational is None and not holds.any():
        return
    try:
        shown = poles_of(averaged, omega) if rational is None else Spectrum.of_flow(rational.a)
        exact = most_exact(network, _spectrum)[0] if holds.any() else poles_of(averaged, omega)
    except LfcdynError:  # a loop that is strong over too many cycles of a delay
        exact = None
    reach = reaches(averaged, omega)
    times = holds if holds.any() else averaged.times
    name = network.block_of(averaged.delays[np.lexsort((times, times * reach))[-1]].signal)
    remedy = "Use lf.loop, or lf.linearize with dt=, which are exact."
    if exact is not None and exact.grows != shown.grows:
        true, false = ("unstable", "stable") if exact.grows else ("stable", "unstable")
        message = f'The loop through "{name}" is {true}, but its approximate model is {false}. {remedy}'
        if refuse and holds.any():
            raise LfcdynError(message)
        warn(message)
    elif np.max(holds * reach) > (1 if exact is not None else 2 * _DOUBT):
        warn(f'"{name}" samples its loop too slowly for a continuous model to be more than a guide. {remedy}')


def _spectrum(system: Matrices) -> Spectrum:
    schedule = Schedule(system, MOST_SAMPLES)
    return spectrum_of(system, converged(schedule)[0], schedule.period)
