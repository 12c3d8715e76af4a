"""How a kernel visits the units of its fleets, and how values pass from one unit to another.

A fleet's code stands once, so it cannot name a particular unit. What differs between the units stands in a
table, which has a row for each. A unit that others read sends its value to the bus, where each value of the
whole model has a slot. The reader finds the number of that slot in its own row.

Fleet 0 has one row, and holds all that is like nothing else. A model without fleets needs no table.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, pairwise
from typing import TypeVar

from lfcdyn.solver.emitter import Fleet, in_sections, new_fleet, target
from lfcdyn.solver.lanes import FLOAT, INT, Cell, Lanes, loop, shared
from lfcdyn.solver.memory import Buffer
from lfcdyn.solver.model import Model, Part

Item = TypeVar("Item", bound=int | Part)


class Bus:
    """The buffer `table` starts with the number of units and the first row of each fleet."""

    def __init__(self, model: Model, buffers: Mapping[str, Buffer]) -> None:
        self._model, self._table, self._slots = model, buffers["table"], buffers["bus"]
        self.fleets: list[Fleet | None] = [None]
        if model.fleets:
            self._single = self._table.after(self._table.item(1))
        for k, (first, end) in list(enumerate(pairwise([*model.fleets, len(model.shapes)])))[1:]:
            rows = self._table.after(self._table.item(2 * k + 1))
            self.fleets.append(new_fleet(self._table.item(2 * k).value, rows.address.value, end - first))

    def each(self, items: Iterable[Item], size: int = 24) -> Iterator[Item]:
        """Iterate over parts, or the numbers of values. The code for one of a fleet runs for every unit."""
        for fleet, members in groupby(sorted(items, key=self._model.fleet), self._model.fleet):
            yield from in_sections(members, size, self.fleets[fleet])

    def entry(self, node: int) -> Lanes:
        """The number that a value of this unit has in the whole model, or another integer of its row."""
        if not self._model.fleets:
            return shared(node, INT)
        fleet = self._model.fleet(node)
        return Lanes(target().entry(node - self._model.fleets[fleet])) if fleet else self._single.item(node)

    def number(self, node: int) -> Lanes:
        """A number in the equations that differs from unit to unit."""
        return self.entry(node).converted("bitcast", FLOAT)

    def send(self, node: int, value: Lanes) -> None:
        self._slots.store(self.entry(node) * self._model.width, value)

    def receive(self, node: int) -> Lanes:
        return self._slots.load(self.entry(node) * self._model.width)

    def total(self, start: int, end: int) -> Lanes:
        """The sum of the slots that the table lists between two entries."""
        result, place, last = Cell(0.0), Cell(self.entry(start), per_lane=False), self.entry(end)
        with loop() as go_on:
            result.set(result() + self._slots.load(self._table.item(place()) * self._model.width))
            place.set(place() + 1)
            go_on(place() < last)
        return result()
