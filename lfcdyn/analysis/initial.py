"""Where the states start, if not at their blocks' own initial values."""

from collections.abc import Mapping
from typing import Any

from lfcdyn.analysis.values import evaluate
from lfcdyn.diagram.parameters import Spec
from lfcdyn.diagram.primitives import Integrated, Stepped, Variable
from lfcdyn.diagram.system import System
from lfcdyn.errors import LfcdynError, unknown
from lfcdyn.solver.lowering import start_of


def starts(system: System, values: Mapping[str, float], initial: Any) -> dict[str, float]:
    """The run-time values that set the states named in `initial`, or all of them if it is "steady"."""
    if initial is None:
        return {}
    if isinstance(initial, str) and initial == "steady":
        from lfcdyn.analysis.steady import steady_state

        return {start_of(state): value for state, value in steady_state(system, values).items()}
    if not hasattr(initial, "items"):
        raise LfcdynError(
            f'initial is {initial!r:.60}. Give "steady", or values such as {{"inertia": -0.1}}.'
        )
    chosen = {}
    for path, given in initial.items():
        state = _state(system, path)
        if state in chosen:
            raise LfcdynError(f'initial gives the state "{state}" twice, once as "{path}". Leave one out.')
        definition = system.as_written[state]
        limits = [evaluate(limit, values) for limit in definition.args[2:]]
        spec = Spec(at_least=limits[0], at_most=limits[1]) if isinstance(definition, Integrated) else Spec()
        chosen[state] = spec.checked(f'The initial value of "{path}"', given)
    return {start_of(state): value for state, value in chosen.items()}


def _state(system: System, path: str) -> Variable:
    """The state that `path` is, or is another name for."""
    states = [
        path for path, v in system.signals.items() if isinstance(system.as_written[v], Integrated | Stepped)
    ]
    variable = system.signals.get(path)
    while variable in system.definitions and variable.name not in states:
        variable = system.definitions[variable]
    if variable not in system.definitions:
        raise unknown("state", path, [name for name in states if name.startswith(f"{path}.")] or states)
    return variable
