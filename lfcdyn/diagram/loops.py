"""Finding an order of evaluation. A loop is cut at a delay or at a gain of zero, or else it is solved."""

from collections.abc import Callable, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import groupby, pairwise
from typing import TypeVar

import sympy as sp

from lfcdyn.diagram.algebraic import solve_loop
from lfcdyn.diagram.patterns import symbols_in
from lfcdyn.diagram.primitives import TIME, Delayed, Expr, Integrated, Stepped, Variable
from lfcdyn.diagram.system import System, owner

T = TypeVar("T")
Reads = dict[Variable, list[Variable]]

_MOST_NAMED = 12


def put_in_order(system: System) -> None:
    """Sort `system.definitions` so that each comes after all that it reads at the same instant."""
    reads = _all_reads(system)
    while True:
        try:
            order = list(TopologicalSorter(reads).static_order())
        except CycleError as error:
            cycle = error.args[1]
        else:
            system.definitions = {variable: system.definitions[variable] for variable in order}
            return
        if _cut(system, list(pairwise(cycle)), reads, _route(cycle)):
            continue
        members = _coupled(cycle[0], reads)
        wires = [(source, v) for v in members for source in reads[v] if source in members]
        label = _route(cycle, members)
        if not _cut(system, wires, reads, label):
            solve_loop(system, members, label)
            reads = _all_reads(system)


def _all_reads(system: System) -> Reads:
    return {v: [] if v in system.loop_delays else _reads(e) for v, e in system.definitions.items()}


def _reads(definition: Expr) -> list[Variable]:
    if isinstance(definition, Integrated | Stepped):
        return []
    read = (symbol for symbol in symbols_in(definition) if isinstance(symbol, Variable) and symbol != TIME)
    return sorted(read, key=lambda variable: variable.name)


def _coupled(variable: Variable, reads: Reads) -> list[Variable]:
    """All that lie on a loop with `variable`."""
    readers: Reads = {v: [] for v in reads}
    for reader, sources in reads.items():
        for source in sources:
            readers[source].append(reader)
    both = reached([variable], reads.__getitem__) & reached([variable], readers.__getitem__)
    return [v for v in reads if v in both]


def reached(starts: Iterable[T], following: Callable[[T], Iterable[T]]) -> set[T]:
    """`starts`, and all that follows from them in any number of steps."""
    found, waiting = set(), list(starts)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += following(node)
    return found


def _cut(system: System, wires: Sequence[tuple[Variable, Variable]], reads: Reads, label: str) -> bool:
    """Cut one of the `wires`, each a source and its reader, if one passes nothing at the same instant."""
    return _cut_at_delay(system, [source for source, _ in wires], reads, label) or any(
        _cut_at_zero(system, source, reader, reads, label) for source, reader in wires
    )


def _cut_at_delay(system: System, variables: Iterable[Variable], reads: Reads, label: str) -> bool:
    delays = {v: e.args[1] for v in variables if isinstance(e := system.definitions[v], Delayed)}
    longest = max(delays, key=lambda v: system.at_own_values(delays[v]), default=None)
    if longest is None or not system.at_own_values(delays[longest]) > 0:
        return False
    reads[longest] = []
    system.loop_delays.add(longest)
    remedy = "To solve a linear loop without it, make the block with a delay of 0"
    system.require(delays[longest] > 0, f"{label}, unless the delay {delays[longest]} is above 0. {remedy}")
    return True


def _cut_at_zero(system: System, source: Variable, reader: Variable, reads: Reads, label: str) -> bool:
    """A direct path whose gain is zero, such as a state space's `d`, is no path while it stays zero."""
    definition = system.definitions[reader]
    symbols = sorted((s for s in definition.free_symbols if not isinstance(s, Variable)), key=str)
    zeros = [s for s in symbols if system.parameters[s.name].value == 0]
    if _without(definition, zeros).has(source):
        return False
    for symbol in list(zeros):
        fewer = [other for other in zeros if other != symbol]
        if not _without(definition, fewer).has(source):
            zeros = fewer
    system.definitions[reader] = _without(definition, zeros)
    reads[reader] = _reads(system.definitions[reader])
    remedy = "To vary it in a linear loop, make the block with a value other than 0"
    for symbol in zeros:
        system.require(sp.Eq(symbol, 0), f"{label}, unless {symbol} stays 0. {remedy}")
    return True


def _without(definition: Expr, zeros: list[Expr]) -> Expr:
    reduced = definition.xreplace(dict.fromkeys(zeros, sp.S.Zero))
    return definition if reduced.has(sp.nan, sp.zoo) else reduced


def _route(cycle: Sequence[Variable], coupled: Iterable[Variable] = ()) -> str:
    """The start of a message about a loop, and about those that are `coupled` with it."""
    names = [name for name, _ in groupby(owner(variable) for variable in cycle)]
    route = f"Algebraic loop: {' -> '.join(names if len(names) > 1 else names * 2)}"
    others = [name for name in dict.fromkeys(map(owner, coupled)) if name not in names]
    shown = others[:_MOST_NAMED] + ["others"] * (len(others) > _MOST_NAMED)
    return f"{route}, coupled with {', '.join(shown)}" if others else route
