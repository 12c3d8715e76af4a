"""Explicit Runge-Kutta pairs whose last stage is the first of the next step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lfcdyn.solver.curves import Curve
from lfcdyn.solver.lanes import Lanes, weighted
from lfcdyn.solver.methods.base import Attempt, defects
from lfcdyn.solver.parts.states import State
from lfcdyn.solver.step import ByState, Step

_SPAN = 0.25  # the share of a step over which a wrong slope is taken to act


@dataclass(frozen=True)
class ExplicitPair:
    """A Butcher tableau.

    Attributes:
        nodes: The θ of each stage after the first.
        stages: The weights of the earlier slopes in each of those. The last row is the solution.
        error: The weights that give the difference from the embedded solution.
        control: The weights that give each inner control point of the dense output.
        checks: Where to compare the curves' slopes with the equations. The embedded solution of a
            high-order pair shares most of the error at a corner, and so misses it.
    """

    nodes: Sequence[float]
    stages: Sequence[Sequence[float]]
    error: Sequence[float]
    control: Sequence[Sequence[float]]
    error_order: int
    checks: Sequence[float] = ()

    implicit = False

    @property
    def degree(self) -> int:
        return len(self.control) + 3

    def attempt(self, step: Step) -> Attempt:
        h, slopes = step.length, [ByState(step.run, lambda state: state.allowed(state.rate()))]

        def advanced(weights: Sequence[float]) -> Callable[[State], Lanes]:
            # The first weight goes into h, which all states share.
            lead, known = next(w for w in weights if w), list(slopes)
            ratios, scaled = [w / lead for w in weights], lead * h
            return lambda state: state.now() + scaled * weighted(ratios, [k[state.node] for k in known])

        for theta, weights in zip(self.nodes, self.stages, strict=True):
            frame = step.evaluate(theta, advanced(weights))
            slopes.append(step.slopes(frame))

        # The points next to the ends give the curve the right slopes there.
        tangent, inner = h * (1 / self.degree), [advanced(weights) for weights in self.control]
        ratios, embedded = [w / self.error[0] for w in self.error], {}
        for state in step.run.bus.each(step.states):
            x0, x1, k = state.now(), frame[state.node], [stage[state.node] for stage in slopes]
            middle = (point(state) for point in inner)
            step.curves[state.node] = Curve([x0, x0 + tangent * k[0], *middle, x1 - tangent * k[-1], x1])
            embedded[state.node] = weighted(ratios, k)
        checks = [defects(step, theta, _SPAN / self.error[0]) for theta in self.checks]
        return Attempt(frame, [embedded, *checks], self.error[0] * h)
