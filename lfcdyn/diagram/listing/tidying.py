"""Taking out of the flat equations all that is there only for the solver's sake."""

import math
from collections import Counter, defaultdict
from itertools import count

import sympy as sp

from lfcdyn.diagram.primitives import TIME, Expr, Integrated, RateLimited, Stepped, Variable
from lfcdyn.diagram.system import System

Definitions = dict[Variable, Expr]

_LONG = 16  # symbols and operations in a formula that is worth a name of its own


def tidied(system: System) -> Definitions:
    """One definition for each signal worth naming, in the order in which the blocks were added."""
    definitions = {
        v: _settled(system, _inlined(system, system.as_written[v])) for v in system.signals.values()
    }
    blocks: dict[str, Definitions] = defaultdict(dict)
    for variable, definition in _without_aliases(system, definitions).items():
        blocks[_block_of(system, variable)][variable] = definition
    definitions = {}
    for path, own in blocks.items():
        definitions |= _without_repeats(system, path, _with_inner_signals(own))
    return {v: definition for v, definition in definitions.items() if v.name not in system.inputs}


def _inlined(system: System, expression: Expr) -> Expr:
    nameless = (v for v in expression.atoms(Variable) - {TIME} if v.name not in system.signals)
    return expression.xreplace({v: _inlined(system, system.as_written[v]) for v in nameless})


def _settled(system: System, expression: Expr) -> Expr:
    """Leave out infinite limits, and the cases that the parameters' values rule out."""
    if not expression.args:
        is_parameter = type(expression) is sp.Symbol
        value = system.parameters[expression.name].value if is_parameter else 0
        return sp.sympify(value) if math.isinf(value) else expression
    if expression.is_Relational and not expression.has(Variable):
        return system.at_own_values(expression)
    arguments = [_settled(system, argument) for argument in expression.args]
    if expression.is_Relational and any(map(_infinities, arguments)):
        return expression.func(*(sum(_infinities(side)) for side in arguments))
    if isinstance(expression, RateLimited) and arguments[1:] == [sp.oo, sp.oo]:
        return arguments[0]
    settled = expression.func(*arguments) if arguments != list(expression.args) else expression
    return expression if settled.has(sp.nan) else settled


def _infinities(side: Expr) -> list[Expr]:
    """The infinite terms of a sum, beside which the others do not count."""
    return [term for term in sp.Add.make_args(side) if term in (sp.oo, -sp.oo)]


def _with_inner_signals(block: Definitions) -> Definitions:
    """Where a block's formula repeats one of its own signals, such as `fcr.demand`, name that signal."""
    names = {formula: v for v, formula in reversed(block.items()) if formula.args and formula.has(Variable)}
    return {
        variable: definition.xreplace({formula: v for formula, v in names.items() if v != variable})
        for variable, definition in block.items()
    }


def _without_repeats(system: System, path: str, block: Definitions) -> Definitions:
    """A long formula that a block uses more than once becomes `<block>.w1`, and so on."""
    names = (Variable(name) for k in count(1) if (name := f"{path}.w{k}") not in system.signals)
    while True:
        seen = Counter(part for definition in block.values() for part in sp.preorder_traversal(definition))
        repeated = [
            p for p, times in seen.items() if times > 1 and isinstance(p, sp.Expr) and p.has(Variable)
        ]
        longest = max(repeated, key=_length, default=sp.S.Zero)
        if _length(longest) < _LONG:
            return block
        name = next(names)
        block = {v: definition.xreplace({longest: name}) for v, definition in block.items()} | {name: longest}


def _length(formula: Expr) -> int:
    return sum(1 for _ in sp.preorder_traversal(formula))


def _block_of(system: System, variable: Variable) -> str:
    path = variable.name
    while path and path not in system.blocks:
        path = _parent(path)
    return path or variable.name


def _parent(path: str) -> str:
    return path.rpartition(".")[0]


def _without_aliases(system: System, definitions: Definitions) -> Definitions:
    """Signals that are one and the same go by the best of their names."""
    roots: dict[Variable, Variable] = {}
    best: dict[Variable, Variable] = {}
    kept = set()
    for alias in _targets_first(system, definitions):
        target = definitions[alias]
        if isinstance(target, Variable) and target != TIME:
            root = roots[alias] = roots.get(target, target)
            if best.get(root, root) == target and _is_better(system, alias, target):
                best[root] = alias
            elif "." not in alias.name and not target.name.startswith(f"{alias.name}."):
                kept.add(alias)
    names = {alias: best.get(root, root) for alias, root in roots.items() if alias not in kept} | best
    return {
        names.get(variable, variable): definition.xreplace(names)
        for variable, definition in definitions.items()
        if variable not in roots or variable in kept
    }


def _targets_first(system: System, definitions: Definitions) -> list[Variable]:
    """The order of evaluation, mended where a solved loop has put an alias before what it stands for."""
    order: dict[Variable, None] = {}
    for variable in system.definitions:
        chain = []
        while variable in definitions and variable not in order and variable not in chain:
            chain.append(variable)
            variable = definitions[variable]
        order |= dict.fromkeys(reversed(chain))
    return list(order)


def _is_better(system: System, alias: Variable, target: Variable) -> bool:
    """A block's name beats that of its state, and the name that a user gave its output beats both."""
    if _parent(target.name) == alias.name:
        return alias.name in system.blocks or isinstance(system.as_written[target], Integrated | Stepped)
    beside = _parent(target.name) == _parent(alias.name)
    return beside and target.name in system.blocks and alias.name not in system.blocks
