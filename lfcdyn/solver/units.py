"""Finds the units of a model, and sorts them into fleets of like units.

A unit starts as the values and parts of one block. Two units are alike if their formulas and parts are the
same, whatever their numbers are and whichever other units they read. Fleets whose units read each other one
to one, such as the blocks of like areas, then join into one fleet of larger units.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lfcdyn.solver.lowering import Lowering
from lfcdyn.solver.model import Element, Part
from lfcdyn.solver.source import grouped

NUMBER = re.compile(r"(?<![\w.\[])-?(?:\d+\.\d+(?:e[+-]\d+)?|\d+e[+-]\d+|inf\b|nan\b)")
"""A float in a formula, as `repr` writes it."""

VALUE = re.compile(r"v\[\d+\]")

_LITERAL = re.compile(rf"shared\((?:{NUMBER.pattern})\)")


class Item(NamedTuple):
    """A value, a part, or an element, which is both.

    Attributes:
        number: That of the value. The parts that give none are numbered after the values.
        form: What it is, without its operands and its numbers.
        operands: The values that it reads.
        terms: The terms of a long sum. They are no operands, so their number may differ between like units.
    """

    number: int
    part: Part | None
    form: Hashable
    operands: Sequence[int]
    terms: Sequence[int] = ()

    @property
    def needs(self) -> Sequence[int]:
        """The values that must be known before it is."""
        return () if self.part is not None and self.part.looks_back else (*self.operands, *self.terms)


Unit = list[Item]
"""In an order in which the items of like units correspond."""


@dataclass
class _Sets:
    """Disjoint sets of integers."""

    parents: dict[int, int] = field(default_factory=dict)

    def find(self, member: int) -> int:
        root = member
        while (parent := self.parents.get(root, root)) != root:
            root = parent
        while member != root:
            self.parents[member], member = root, self.parents[member]
        return root

    def join(self, one: int, other: int) -> None:
        self.parents[self.find(one)] = self.find(other)


class Census:
    """The items of a model, and the units that they form.

    Attributes:
        literals: The values that are plain numbers. They belong to no unit, and each reader gets a copy.
    """

    def __init__(self, lowering: Lowering) -> None:
        self._lowering, self._sets = lowering, _Sets()
        groups = grouped(lowering.parts, lowering.shapes, lowering.reads.__getitem__)
        self._used = set().union(*groups.values())
        elements = {part.node: part for part in lowering.parts if isinstance(part, Element)}
        self.items = [self._value(node, elements.get(node)) for node in range(len(lowering.shapes))]
        others = (part for part in lowering.parts if not isinstance(part, Element))
        self.items += [_of_part(k, part) for k, part in enumerate(others, len(self.items))]
        self.literals = {node for node, text in enumerate(lowering.texts) if _LITERAL.fullmatch(text)}
        self.literals -= {node for item in self.items for node in item.terms}
        self._labels: dict[Hashable, int] = {}
        self._join_within_blocks()
        self._join_other_parts()

    def fleets(self) -> list[list[Unit]]:
        """All units, sorted by kind. A unit that must not be repeated is a fleet of its own."""
        apart = self._sorted()
        if not self._join_partners(apart):
            return apart
        return min(self._sorted(), apart, key=lambda fleets: sum(len(units[0]) for units in fleets))

    def _value(self, node: int, element: Element | None) -> Item:
        lowering = self._lowering
        text, reads, shape = lowering.texts[node], lowering.reads[node], lowering.shapes[node]
        if element is not None:
            item = _of_part(node, element)
            return item._replace(form=(item.form, shape, self._lowering.role(node)))
        if node < len(self._lowering.parameters):
            return Item(node, None, self._lowering.role(node), ())
        if text.startswith("total("):
            return Item(node, None, ("total", shape), (), reads)
        return Item(node, None, (NUMBER.sub("#", VALUE.sub("v", text)), shape), reads)

    def _join_within_blocks(self) -> None:
        """A block's unit is its parameters, its states, and all that it works out from those.

        A formula of other blocks' signals alone may be shared by several blocks, and so is a unit itself.
        """
        values = [item for item in self.items if item.number in self._used]
        looking_back = [item.number for item in values if item.part and item.part.looks_back]
        blocks = {node: self._lowering.blocks[node] for node in looking_back}
        for node in [*(item.number for item in values if item.needs), *looking_back]:
            self._join_own(node, blocks)

    def _join_other_parts(self) -> None:
        """A part that gives no value joins its last operand. Repeats, as for a signal's names, stay apart."""
        seen = set()
        for item in self.items[len(self._lowering.shapes) :]:
            operands = [node for node in item.operands if node not in self.literals]
            if operands and item.part and item.part.per_unit and (item.form, *item.operands) not in seen:
                seen.add((item.form, *item.operands))
                self._sets.join(item.number, operands[-1])

    def _join_own(self, node: int, blocks: dict[int, str | None]) -> None:
        block = self._lowering.blocks[node]
        for operand in self.items[node].operands:
            if operand < len(self._lowering.parameters):
                blocks.setdefault(operand, block)
            if operand in blocks and blocks[operand] == block:
                blocks[node] = block
                self._sets.join(node, operand)

    def _sorted(self) -> list[list[Unit]]:
        members: dict[int, list[int]] = {}
        for k, item in enumerate(self.items):
            if k not in self.literals and (k in self._used or item.part is not None):
                members.setdefault(self._sets.find(k), []).append(k)
        kinds: dict[Hashable, list[Unit]] = {}
        for root, numbers in members.items():
            unit, kind = self._in_order(numbers)
            repeats = all(item.part is None or item.part.per_unit for item in unit)
            kinds.setdefault(kind if repeats else root, []).append(unit)
        return list(kinds.values())

    def _in_order(self, numbers: list[int]) -> tuple[Unit, Hashable]:
        """A unit, and its kind. Items are sorted by what they are made of, as like units differ in order."""
        labels: dict[int, int] = {}
        for k in numbers:
            item = self.items[k]
            made_of = item.form, *(labels.get(node) for node in item.operands if item.needs)
            labels[k] = self._labels.setdefault(made_of, len(self._labels))
        numbers = sorted(numbers, key=labels.__getitem__)
        places, shapes = {k: place for place, k in enumerate(numbers)}, self._lowering.shapes

        def source(node: int) -> Hashable:
            return places[node] if node in places else (shapes[node], node in self.literals)

        unit = [self.items[k] for k in numbers]
        return unit, tuple((labels[k], *map(source, self.items[k].operands)) for k in numbers)

    def _join_partners(self, fleets: Sequence[Sequence[Unit]]) -> bool:
        """Join each unit with the one that it reads, where that pairs two fleets off. Say whether any did."""
        homes = {
            item.number: (f, u)
            for f, units in enumerate(fleets)
            for u, unit in enumerate(units)
            for item in unit
        }
        joined = _Sets()
        for f, units in enumerate(fleets):
            for sources in _foreign_columns(units) if len(units) > 1 else ():
                if sources[0] in self.literals:
                    continue
                other = homes[sources[0]][0]
                pairs_off = {homes[node] for node in sources} == {(other, u) for u in range(len(units))}
                if pairs_off and len(fleets[other]) == len(units) and joined.find(f) != joined.find(other):
                    joined.join(f, other)
                    for unit, node in zip(units, sources, strict=True):
                        self._sets.join(unit[0].number, node)
        return bool(joined.parents)


def _of_part(number: int, part: Part) -> Item:
    return Item(number, part, (type(part).__name__, repr(part.options())), part.operands())


def _foreign_columns(units: Sequence[Unit]) -> Iterable[tuple[int, ...]]:
    """For each operand that lies outside the unit, which value that is for every unit."""
    own = {item.number for item in units[0]}
    for column in zip(*units, strict=True):
        for sources in zip(*(item.operands for item in column), strict=True):
            if sources[0] not in own:
                yield sources
