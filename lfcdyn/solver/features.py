"""Chooses the parts that keep a step from passing over a short feature, such as a gust.

A step sees the equations only at its stages. A feature can hide between them only behind a nonlinear
function, so each such function of a varying value gets a part that watches the function's argument.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lfcdyn.solver.graph import Graph
from lfcdyn.solver.model import Element, Part, Shape
from lfcdyn.solver.parts.clocks import DiscreteState, Sampler, Time
from lfcdyn.solver.parts.corners import Corner, Divisor, LoopCorners, LoopLimit, Tie, Transition
from lfcdyn.solver.parts.states import State

_TRANSITIONS = {
    **dict.fromkeys(["sin", "cos", "tan"], (math.inf, 2.0)),
    **dict.fromkeys(["exp", "sinh", "cosh"], (36.0, 6.0)),
    "tanh": (18.0, 3.0),
    "erf": (6.0, 2.0),
}
"""For each function: the argument beyond which it has no feature, and how far that may move in a step."""


class Nonlinearity(NamedTuple):
    """One use of a nonlinear function, by the numbers of its values.

    Attributes:
        kind: "clip"; "corner" for any other corner or turning point; "divisor"; "product"; "comparison" or
            "floor" of a held value; or the name of a smooth function.
        levels: The values of the input at which a clip or a corner lies.
    """

    kind: str
    output: int
    input: int
    levels: tuple[int, ...]


def feature_parts(
    uses: Sequence[Nonlinearity], graph: Graph, parts: Sequence[Part], shapes: Sequence[Shape]
) -> list[Part]:
    """A function whose output is only ever read at instants hides nothing, and needs no part."""

    def varies(element: Element) -> bool:
        return shapes[element.node] > Shape.HELD

    def is_plain(node: int) -> bool:
        """Whether a value only follows the states, and so cannot pass a level and return in a quiet step."""
        return not graph.has_upstream(node, Time) and not products & graph.upstream([node])

    products = {use.output for use in uses if use.kind == "product"}
    slopes = [part.slope for part in parts if isinstance(part, State)]
    followed = graph.upstream([*slopes, *(node for part in parts for node in part.watched())])
    feeds = graph.feeding((use.output for use in uses if use.kind == "clip"), varies)
    found: list[Part] = []
    in_loops: list[tuple[int, int]] = []
    for kind, output, argument, levels in dict.fromkeys(uses):
        if kind in ("comparison", "floor"):
            if graph.has_upstream(argument, (Sampler, DiscreteState), lambda element: not varies(element)):
                found.append(Tie(argument, whole=kind == "floor"))
        elif kind == "product" or output not in followed:
            continue
        elif kind in _TRANSITIONS:
            found.append(Transition(argument, *_TRANSITIONS[kind]))
        elif kind == "divisor":
            found.append(Divisor(argument))
        elif kind == "clip" and feeds(output, argument) and is_plain(argument):
            in_loops += [(argument, level) for level in levels]
        else:
            found.append(Corner(argument, levels))
    if len(in_loops) > 1:
        found += [*(LoopLimit(*corner) for corner in in_loops), LoopCorners()]
    return list({repr(part): part for part in found}.values())
