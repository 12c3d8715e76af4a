"""How a kernel reads and writes the arrays that its caller owns."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from lfcdyn.solver.emitter import Room, declared, target
from lfcdyn.solver.lanes import (
    BOOL,
    FLOAT,
    INT,
    Lanes,
    Number,
    shared,
    spread,
    suffix,
    when,
    wide,
)

_ITEM = 8
_ALIGNMENT = ir.IntType(32)(_ITEM)


class Buffer:
    """An array of 8-byte items at a known address. Nothing checks an index."""

    def __init__(self, address: Lanes, element: Any = FLOAT) -> None:
        self.address, self._element = address, element

    def after(self, items: Lanes | int) -> "Buffer":
        return Buffer(self.address + items * _ITEM, self._element)

    def item(self, index: Lanes | int) -> Lanes:
        """One item, shared by all lanes."""
        return Lanes(target().builder.load(self._pointer(index, self._element)))

    def poll(self, index: int) -> Lanes:
        """An item that another thread may change."""
        return Lanes(target().builder.load_atomic(self._pointer(index, self._element), "monotonic", _ITEM))

    def publish(self, index: Lanes | int, value: Lanes) -> None:
        """Set an item that another thread may read."""
        target().builder.store_atomic(value.value, self._pointer(index, self._element), "monotonic", _ITEM)

    def load(self, start: Lanes | int) -> Lanes:
        """Consecutive items, one for each lane."""
        return Lanes(target().builder.load(self._pointer(start, wide(self._element)), align=_ITEM))

    def store(self, start: Lanes | int, value: Number) -> None:
        pointer = self._pointer(start, wide(self._element))
        target().builder.store(spread(value, self._element).value, pointer, align=_ITEM)

    def gather(self, index: Lanes) -> Lanes:
        """For each lane, the item at its own index."""
        if target().width == 1:
            return self.item(index)
        kind, pointers = wide(self._element), self._pointers(index)
        arguments = [pointers, _ALIGNMENT, spread(True).value, kind(None)]
        name = f"llvm.masked.gather.{suffix(kind)}.v{target().width}p0"
        return Lanes(target().builder.call(declared(name, kind, [a.type for a in arguments]), arguments))

    def scatter(self, index: Lanes, value: Number, where: Lanes) -> None:
        if target().width == 1:
            with when(where):
                self.store(index, value)
            return
        arguments = [spread(value).value, self._pointers(index), _ALIGNMENT, spread(where, BOOL).value]
        name = f"llvm.masked.scatter.{suffix(wide(self._element))}.v{target().width}p0"
        target().builder.call(declared(name, ir.VoidType(), [a.type for a in arguments]), arguments)

    def load_records(self, starts: Lanes, fields: int) -> list[Lanes]:
        """Each lane's own record. Whole vectors and a transposition are far faster than gathers.

        Records must be padded to a multiple of the width.
        """
        width, records = target().width, _each_lane(starts)
        blocks = [_transposed([self.load(start + k) for start in records]) for k in range(0, fields, width)]
        return [column for block in blocks for column in block][:fields]

    def store_records(self, starts: Lanes, fields: Sequence[Number]) -> None:
        width, records = target().width, _each_lane(starts)
        columns = [spread(field) for field in fields] + [spread(0.0)] * (-len(fields) % width)
        for k in range(0, len(columns), width):
            for start, row in zip(records, _transposed(columns[k : k + width]), strict=True):
                self.store(start + k, row)

    def _pointer(self, index: Lanes | int, kind: Any) -> Any:
        builder = target().builder
        base = builder.inttoptr(self.address.value, self._element.as_pointer())
        return builder.bitcast(builder.gep(base, [shared(index, INT).value]), kind.as_pointer())

    def _pointers(self, index: Lanes) -> Any:
        addresses = spread(self.address + index * _ITEM)
        return target().builder.inttoptr(addresses.value, wide(self._element.as_pointer()))


def _each_lane(values: Lanes) -> list[Lanes]:
    return [values.lane(k) for k in range(target().width)]


def _transposed(vectors: list[Lanes]) -> list[Lanes]:
    """For each bit of the width, exchange that bit of the row with the same bit of the column."""
    width, rows = len(vectors), list(vectors)
    for bit in (1 << k for k in range(width.bit_length() - 1)):
        low = [width + (k ^ bit) if k & bit else k for k in range(width)]
        for row in (row for row in range(width) if not row & bit):
            a, b = rows[row].value, rows[row | bit].value
            rows[row], rows[row | bit] = (
                Lanes(target().builder.shuffle_vector(a, b, wide(ir.IntType(32))(order)))
                for order in (low, [k + bit for k in low])
            )
    return rows


def scratch(items: int) -> Buffer:
    """Room for `items` floats, for as long as the kernel runs."""
    return Buffer(Lanes(target().builder.ptrtoint(Room(FLOAT, items, lasting=True)(), INT)))
