"""From nested diagrams of blocks to one flat system of equations."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import sympy as sp

from lfcdyn.diagram.block import Block, Equations, expand_part, input_names, with_values
from lfcdyn.diagram.finishing import finish
from lfcdyn.diagram.loops import put_in_order
from lfcdyn.diagram.netlist import Entry, Netlist
from lfcdyn.diagram.parameters import Spec, map_entries, specs
from lfcdyn.diagram.primitives import (
    Expr,
    Integrated,
    Recorded,
    State,
    Stepped,
    Variable,
)
from lfcdyn.diagram.scaling import rescale
from lfcdyn.diagram.system import Parameter, System
from lfcdyn.errors import LfcdynError, unknown


def flatten(netlist: Netlist, drivers: Mapping[str, Block]) -> System:
    flattener = _Flattener(drivers)
    flattener.add_netlist("", netlist, {})
    system = flattener.system
    finish(system, flattener.states)
    rescale(system, flattener.states)
    system.outputs = [system.signal(name).name for name in netlist.outputs]
    for name in drivers.keys() - set(system.inputs):
        raise unknown("input", name, system.inputs)
    put_in_order(system)
    return system


def outputs_of(name: str, entry: Entry) -> list[str]:
    """The paths of one entry's outputs, in order."""
    flattener = _Flattener({})
    flattener.add_entry("", name, entry, {})
    if isinstance(entry.content, Netlist) and not entry.content.outputs:
        raise LfcdynError(f'"{name}" has no declared outputs. Call its output() before adding it.')
    return flattener.system.groups.get(name, [name])


class _Flattener:
    def __init__(self, drivers: Mapping[str, Block]) -> None:
        self.drivers = drivers
        self.system = System()
        self.states: dict[State, Variable] = {}

    def add_netlist(self, prefix: str, netlist: Netlist, wired: Mapping[str, Expr | None]) -> None:
        for name, entry in netlist.entries.items():
            self.add_entry(prefix, name, entry, wired)

    def add_entry(self, prefix: str, name: str, entry: Entry, wired: Mapping[str, Expr | None]) -> None:
        path, content = prefix + name, entry.content
        inputs = [None if signal is None else _prefixed(prefix, signal) for signal in entry.inputs]
        if isinstance(content, Netlist):
            self._add_nested(path, content, inputs)
        elif isinstance(content, Block):
            self._expand(path, self._with_symbols(path, content), inputs)
        elif content is not None:
            self._define(path, _prefixed(prefix, content))
        elif wired.get(name) is not None:
            self._define(path, wired[name])
        else:
            self._add_input(path)
        if entry.unit:
            self.system.units[Variable(path)] = entry.unit

    def _add_input(self, path: str) -> None:
        self.system.inputs.append(path)
        if path in self.drivers:
            self._expand(path, self._with_symbols(path, self.drivers[path]), [])
        else:
            self._define(path, 0)

    def _add_nested(self, path: str, netlist: Netlist, inputs: Sequence[Expr | None]) -> None:
        self.add_netlist(f"{path}.", netlist, dict(zip(netlist.inputs, inputs, strict=True)))
        outputs = [f"{path}.{name}" for name in netlist.outputs or netlist.entries]
        if len(netlist.outputs) == 1:
            self._define(path, Variable(outputs[0]))
        else:
            self.system.groups[path] = outputs

    def _with_symbols(self, path: str, block: Block) -> Block:
        """Register the block's parameters, and return a copy that holds their symbols."""

        def register(spec: Spec, follows: str | None, name: str, value: Any) -> Expr:
            self.system.parameters[name] = Parameter(value, spec, follows)
            return sp.Symbol(name)

        self.system.blocks[path] = block
        symbols = {}
        for name, spec in specs(block).items():
            value, follows = getattr(block, name), None
            if value is None and spec.follows:
                value, follows = getattr(block, spec.follows), f"{path}.{spec.follows}"
            if isinstance(value, Block):
                symbols[name] = self._expand(
                    f"{path}.{name}", self._with_symbols(f"{path}.{name}", value), []
                )
            elif value is not None:
                symbols[name] = map_entries(partial(register, spec, follows), f"{path}.{name}", value)
        return with_values(block, symbols)

    def _expand(self, path: str, block: Block, inputs: Sequence[Expr | None]) -> Expr:
        for holds, message in block.rules():
            self.system.require(holds, f'"{path}": {message}')
        equations = self._equations(path, block, inputs)
        several = isinstance(equations.output, Mapping)
        outputs = {f"{path}.{name}": e for name, e in equations.output.items()} if several else {}
        if several:
            self.system.groups[path] = list(outputs)
        else:
            outputs[path] = equations.output
        inner = {**equations.signals, **equations.levels, **equations.flows}
        named = {**outputs, **{f"{path}.{name}": e for name, e in inner.items()}}
        self.system.levels += [Variable(f"{path}.{name}") for name in equations.levels]
        self.system.flows += [Variable(f"{path}.{name}") for name in equations.flows]
        samples = block._samples()
        for name, expression in named.items():
            if samples is not None and isinstance(expression, Recorded):
                expression = Recorded(len(self.system.samples), *expression.args[1:])
                self.system.samples.append(samples)
            if not (isinstance(expression, State) and name == f"{path}.{expression.name}"):
                self._define(name, expression)
        for discrete, changes in enumerate([equations.derivatives, equations.updates]):
            for handle, change in changes.items():
                self._add_state(path, handle, change, bool(discrete))
        if equations.unit:
            self.system.units.update({Variable(name): equations.unit for name in outputs})
        return {name: Variable(f"{path}.{name}") for name in equations.output} if several else Variable(path)

    def _equations(self, path: str, block: Block, inputs: Sequence[Expr | None]) -> Equations:
        def expand(name: str, inner: Block, wired: Sequence[Expr]) -> Expr:
            return self._expand(f"{path}.{name}", self._as_part(f"{path}.{name}", inner), wired)

        label = f'"{path}" ({type(block).__name__})'
        token = expand_part.set(expand)
        try:
            equations = _call(block, inputs)
        except LfcdynError as error:
            raise LfcdynError(f"{label}: {error}") from error
        except TypeError as error:
            if not any(words in str(error) for words in ("truth value", "Cannot convert expression")):
                raise
            raise LfcdynError(
                f"{label} treats a signal or a parameter as a number, but in `equations` they are symbols."
                " Use where() for `if`, clip() for min and max, and sympy's functions for math's."
            ) from error
        finally:
            expand_part.reset(token)
        if not isinstance(equations, Equations):
            raise LfcdynError(f"{label} must return Equations(output=...) from `equations`.")
        return equations

    def _as_part(self, path: str, block: Block) -> Block:
        """A part's parameters are expressions of its owner's: their ranges become conditions."""

        def require(spec: Spec, name: str, value: Expr) -> None:
            for words, holds, bound in spec.bounds():
                self.system.require(
                    holds(value, bound), f"{name}, which is {value}, must be {words} {bound:g}"
                )

        followers = {}
        for name, spec in specs(block).items():
            if isinstance(source := getattr(block, name), Block):
                followers[name] = self._expand(f"{path}.{name}", self._as_part(f"{path}.{name}", source), [])
            elif source is not None:
                map_entries(partial(require, spec), f"{path}.{name}", getattr(block, name))
            elif spec.follows:
                followers[name] = getattr(block, spec.follows)
        return with_values(block, followers)

    def _add_state(self, path: str, handle: Any, change: Expr, discrete: bool) -> None:
        if not isinstance(handle, State) or discrete == (handle.period is None):
            what, maker = ("an update", "discrete_state") if discrete else ("a derivative", "state")
            raise LfcdynError(f'"{path}" gives {what} for {handle}. Make that with {maker}() first.')
        if discrete:
            definition = Stepped(change, handle.initial, handle.period)
        else:
            definition = Integrated(change, handle.initial, handle.lower, handle.upper)
        variable = self._define(f"{path}.{handle.name}", definition)
        self.states[handle] = variable
        if handle.unit:
            self.system.units[variable] = handle.unit

    def _define(self, path: str, expression: Expr) -> Variable:
        if path in self.system.signals:
            raise LfcdynError(f'Duplicate name: "{path}" is defined twice. Rename a state, part or signal.')
        variable = self.system.signals[path] = Variable(path)
        self.system.definitions[variable] = sp.sympify(expression, strict=True)
        return variable


def _call(block: Block, inputs: Sequence[Expr | None]) -> Any:
    """Call `equations`, leaving each open input at its default."""
    if all(signal is not None for signal in inputs):
        return block.equations(*inputs)
    names = input_names(block)[0]
    return block.equations(**{n: u for n, u in zip(names, inputs, strict=False) if u is not None})


def _prefixed(prefix: str, expression: Expr) -> Expr:
    if not prefix:
        return expression
    return expression.xreplace({v: Variable(prefix + v.name) for v in expression.free_symbols})
