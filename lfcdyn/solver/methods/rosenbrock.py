"""Stiffly accurate Rosenbrock methods: each stage solves one linear system with the exact Jacobian."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lfcdyn.solver.curves import Curve
from lfcdyn.solver.lanes import Lanes, Number, spread, weighted, where
from lfcdyn.solver.methods.base import Attempt, defects
from lfcdyn.solver.methods.sparse import Factors, Matrix
from lfcdyn.solver.model import Shape
from lfcdyn.solver.parts.states import State

if TYPE_CHECKING:
    from lfcdyn.solver.run import Frame
    from lfcdyn.solver.step import Step

_NUDGE = 1e-5  # of the step
_DIFFERENCE = 1e-7  # of a state's size
_CHECKS = 0.2, 0.8


@dataclass(frozen=True)
class Rosenbrock:
    """(1 / (gamma h) - J) k = f(x + Σ stages · k) + Σ couplings · k / h + drift · h · ∂f/∂t.

    The solution is the last stage's point plus the last k, which is also the error. The output is a
    straight line plus θ(1 - θ)(first bulge + θ · second bulge).
    """

    gamma: float
    nodes: Sequence[float]
    stages: Sequence[Sequence[float]]
    couplings: Sequence[Sequence[float]]
    drifts: Sequence[float]
    bulges: Sequence[Sequence[float]]
    error_order: int

    degree = 3
    implicit = True

    def attempt(self, step: Step) -> Attempt:
        per_h, start = 1 / step.length, [state.now() for state in step.states]
        slopes = [state.allowed(state.rate()) for state in step.states]
        jacobian, drift = _linearised(step, start, slopes)
        matrix = {place: -entry for place, entry in jacobian.items()}
        for i in range(len(start)):
            matrix[i, i] = per_h * (1 / self.gamma) + matrix.get((i, i), 0.0)
        factors = Factors(matrix, len(start))

        ks = [
            [k] for k in factors.solve([f + self.drifts[0] * d for f, d in zip(slopes, drift, strict=True)])
        ]
        for theta, a, c, d in zip(self.nodes, self.stages, self.couplings, self.drifts[1:], strict=True):
            point = [x + weighted(a, k) for x, k in zip(start, ks, strict=True)]
            forces = zip(_slopes(step, _at(step, theta, point)), ks, drift, strict=True)
            solved = factors.solve(
                [weighted([1, 1, d], [f, weighted(c, k) * per_h, g]) for f, k, g in forces]
            )
            ks = [[*k, new] for k, new in zip(ks, solved, strict=True)]

        end = [x + k[-1] for x, k in zip(point, ks, strict=True)]
        nodes = [state.node for state in step.states]
        step.curves |= {node: self._curve(*each) for node, *each in zip(nodes, start, end, ks, strict=True)}
        # A stiff state is right at the end of any step, however long, but its curve need not be.
        errors = [[k[-1] for k in ks], *(factors.solve(_listed(step, defects(step, at))) for at in _CHECKS)]
        return Attempt(_at(step, 1.0, end), [dict(zip(nodes, each, strict=True)) for each in errors])

    def _curve(self, start: Lanes, end: Lanes, k: Sequence[Lanes]) -> Curve:
        first, second = (weighted(row, k) for row in self.bulges)
        change = end - start
        return Curve(
            [start, start + (change + first) * (1 / 3), end - (change - first - second) * (1 / 3), end]
        )


def _at(step: Step, theta: Number, point: Sequence[Lanes]) -> Frame:
    return step.evaluate(theta, dict(zip(step.states, point, strict=True)).__getitem__)


def _slopes(step: Step, frame: Frame) -> list[Lanes]:
    return _listed(step, step.slopes(frame))


def _listed(step: Step, values: Mapping[int, Lanes]) -> list[Lanes]:
    return [values[state.node] for state in step.run.bus.each(step.states)]


def _linearised(step: Step, start: Sequence[Lanes], slopes: Sequence[Lanes]) -> tuple[Matrix, list[Lanes]]:
    """The Jacobian, and h · ∂f/∂t, which is a difference because histories have no formula.

    Both are taken just after the start, where a limit has shown whether it holds or lets go.
    """
    model, states = step.run.model, step.states
    varying = (e for e in step.run.elements.values() if model.shape(e.node) > Shape.HELD)
    if all(isinstance(element, State) for element in varying):
        return _jacobian(step, _at(step, 0.0, start)), [spread(0.0)] * len(states)
    moves = [_NUDGE * step.length * slope for slope in slopes]
    nudged = _at(step, _NUDGE, [x + move for x, move in zip(start, moves, strict=True)])
    jacobian = _jacobian(step, nudged)
    changes = [
        a - b for a, b in zip(_slopes(step, nudged), _slopes(step, _at(step, 0.0, start)), strict=True)
    ]
    for (i, j), entry in jacobian.items():
        changes[i] -= entry * (nudged[states[j].node] - start[j])
    return jacobian, [change * (1 / _NUDGE) for change in changes]


def _jacobian(step: Step, frame: Frame) -> Matrix:
    """A state that is held at a limit has a row of zeros."""
    model, position = step.run.model, {state.node: i for i, state in enumerate(step.states)}
    if model.surfaces:
        return _by_differences(step, frame)
    step.run.fill_in(model.derivatives, frame.values, None)
    free = [state.allowed(frame[state.slope]).equals(frame[state.slope]) for state in step.states]
    # An infinite entry, as of a root at zero, is left out: the step is then explicit in it.
    return {
        (position[row], position[column]): where(
            free[position[row]] & (abs(frame[node]) < math.inf), frame[node], 0.0
        )
        for row, column, node in model.jacobian
    }


def _by_differences(step: Step, frame: Frame) -> Matrix:
    """The Jacobian of a sliding motion, which has no formula."""
    point, slopes, matrix = [frame[state.node] for state in step.states], _slopes(step, frame), {}
    for j, state in enumerate(step.states):
        size = abs(point[j]) + 1 / (step.run.settings.rtol * step.run.scales[state.node].weight())
        moved = [*point[:j], point[j] + _DIFFERENCE * size, *point[j + 1 :]]
        for i, slope in enumerate(_slopes(step, _at(step, frame.theta, moved))):
            entry = (slope - slopes[i]) / (moved[j] - point[j])
            matrix[i, j] = where(abs(entry) < math.inf, entry, 0.0)
    return matrix
