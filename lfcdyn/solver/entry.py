"""Where numba meets the stepper."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from lfcdyn.solver.emitter import emitting
from lfcdyn.solver.lanes import INT, Lanes
from lfcdyn.solver.memory import Buffer
from lfcdyn.solver.model import Element, Model
from lfcdyn.solver.stepper import solve

_MOST_ELEMENTS_IN_ONE_PIECE = 20


def entry_point(model: Model) -> Any:
    """A function for jitted code that solves `model`, given the address of a table of array addresses."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cut = sum(isinstance(part, Element) for part in model.parts) > _MOST_ELEMENTS_IN_ONE_PIECE
        with emitting(builder, model.width, cut or model.surfaces > 0):
            solve(model, Buffer(Lanes(arguments[0]), INT))
        return context.get_dummy_value()

    @intrinsic
    def solve_model(typing_context: Any, addresses: Any) -> Any:
        return types.void(types.int64), emit

    return solve_model
