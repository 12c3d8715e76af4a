"""`linearize`: a diagram as a python-control state space."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lfcdyn.analysis.linear.holds import check_continuous
from lfcdyn.analysis.linear.lifting import NoExactModel, Schedule, common_period
from lfcdyn.analysis.linear.matrices import Delay, Matrices, matrices_of
from lfcdyn.analysis.linear.network import Kind, Network, network_of
from lfcdyn.analysis.linear.operating import At
from lfcdyn.analysis.linear.sampled import converged
from lfcdyn.diagram import Diagram, Signal
from lfcdyn.diagram.system import owner
from lfcdyn.errors import LfcdynError, warn

if TYPE_CHECKING:
    import control

_DEFAULT_ORDER = 3
_HIGHEST_ORDER = 100
_MOST_SAMPLES = 3000


def linearize(
    diagram: Diagram,
    input: str | Signal | Sequence[str | Signal],
    output: str | Signal | Sequence[str | Signal],
    *,
    params: Mapping[str, Any] | None = None,
    at: At = "rest",
    pade: int | None = None,
    dt: float | None = None,
) -> control.StateSpace:
    """The linear model of small changes about an operating point, from exact derivatives.

    It has the states that lie between the inputs and the outputs. In every name, "_" stands for ".".
    A nonlinearity that is left out, or that cuts a path, gives a warning.

    >>> import lfcdyn as lf
    >>> g = lf.linearize(lf.grid.continental_europe(), "loss", "df", pade=1)
    >>> g.input_labels, g.output_labels, g.nstates
    (['loss'], ['df'], 5)
    >>> lf.linearize(lf.grid.continental_europe(), "loss", "df", dt=4).isdtime()
    True

    Args:
        diagram: The model.
        input: An external input or any other signal, to which the perturbation is added; or a list.
        output: A signal, or a list.
        params: New values for parameters, by path.
        at: "rest", where a run starts; "steady", where nothing moves before the steps; or "final",
            where nothing moves after them.
        pade: The order of the Padé approximant of each delay; 0 leaves the delays out. By default 3,
            with a warning. With `dt`, only a delay inside a continuous loop needs one, and by default
            the order is raised until the result has converged.
        dt: The period, in s, of a discrete model that is exact for inputs held over each period. It must
            be a multiple of every sampler's period. By default the model is continuous, and half a period
            of delay stands in for each sampler.
    """
    import control

    if pade is not None and not (isinstance(pade, numbers.Integral) and 0 <= pade <= _HIGHEST_ORDER):
        raise LfcdynError(f"pade is {pade!r:.60}. It must be a whole number from 0 to {_HIGHEST_ORDER}.")
    if dt is not None and (isinstance(dt, bool) or not (isinstance(dt, numbers.Real) and 0 <= dt < math.inf)):
        raise LfcdynError(f"dt is {dt!r:.60}. Give the period in s, or leave it out for a continuous model.")
    network = network_of(diagram, input, output, params, at)
    network.pruned(by_value=True).warn_of_idle_inputs()
    matrices = _discrete(network, float(dt), pade) if dt else _continuous(network, pade)
    return control.StateSpace(
        matrices.a,
        matrices.b,
        matrices.c,
        matrices.d,
        dt=float(dt) if dt else 0,
        inputs=_labels(map(owner, network.inputs)),
        outputs=_labels(map(owner, network.outputs)),
        states=_labels(matrices.states),
        remove_useless_states=False,
    )


def _continuous(network: Network, pade: int | None) -> Matrices:
    rational = matrices = matrices_of(network)
    while rational.delays:
        rational = rational.approximated(0, _DEFAULT_ORDER if pade is None else int(pade))
    if pade != 0:
        check_continuous(network, rational, refuse=pade is None)
    if pade is None and matrices.delays:
        names = ", ".join(sorted({f'"{delay.signal}"' for delay in matrices.delays}))
        warn(
            f"The delays of {names} became Padé approximants of order {_DEFAULT_ORDER}. Choose the order"
            " with pade=, ask for an exact discrete model with dt=, or use lf.loop or lf.transfer_function."
        )
    return rational


def _discrete(network: Network, dt: float, pade: int | None) -> Matrices:
    """Each input and each output gets a sampler of its own, which ticks once in the common period."""
    system = matrices_of(network, exact_from=0)
    samplers = [delay for delay in system.delays if delay.ticks]
    n, inputs, outputs = len(system.delays), len(network.inputs), len(network.outputs)
    ends = [Delay(owner(v), dt, Kind.SAMPLE) for v in [*network.inputs, *network.outputs]]
    b, d = (np.pad(matrix, [(0, 0), (0, outputs)]) for matrix in (system.b, system.d))
    c, d = (np.insert(matrix, [n] * inputs, 0, axis=0) for matrix in (system.c, d))
    try:
        if samplers:
            _check_period(network, samplers, dt)
        schedule = Schedule(
            Matrices(system.a, b, c, d, system.states, (*system.delays, *ends)), _MOST_SAMPLES
        )
        model = converged(schedule)[0] if pade is None else schedule.lifted(lambda _: int(pade))
    except NoExactModel as error:
        raise LfcdynError(
            f"{error}, so there is no discrete model. Change the periods or the delays with params=, or"
            " leave out dt= for a continuous approximation."
        ) from None
    last = np.argsort(model.samplers)[-len(ends) :]
    into, out_of = last[:inputs], last[inputs:]
    return Matrices(model.a, model.b[:, into], model.c[out_of], model.d[out_of][:, into], model.states)


def _check_period(network: Network, samplers: list[Delay], dt: float) -> None:
    period = math.prod(common_period(samplers))
    if not math.isclose(dt, round(dt / period) * period, rel_tol=1e-14):
        names = ", ".join(sorted({f'"{network.block_of(s.signal)}" ({s.time:g} s)' for s in samplers}))
        raise LfcdynError(
            f"The ticks of {names} repeat every {period:.15g} s, and dt is {dt:.15g}. Pass"
            f" dt={period:.15g}, or a multiple of it."
        )


def _labels(paths: Iterable[str]) -> list[str]:
    """python-control keeps the dot for its own use, and needs each name to be different."""
    labels: list[str] = []
    for path in paths:
        label = path.replace(".", "_")
        while label in labels:
            label += "_"
        labels.append(label)
    return labels
