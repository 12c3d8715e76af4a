"""The function that instructions go into, and how a large kernel is cut into small functions.

The compiler's time grows far faster than the size of one function. So a large model's kernel is cut
into sections, each a function of its own, and whatever passes between them goes through memory. A small
model stays in one piece, and so in registers.

A section may be a loop over the units of a fleet. Each unit then has a block of memory of its own, so what
one such loop makes for a unit, the next one finds for the same unit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from llvmlite import ir

T = TypeVar("T")

CACHE_LINE = 64
POINTER = ir.PointerType()

_BYTE, _SIZE, _FLAG = ir.IntType(8), ir.IntType(64), ir.IntType(1)


class _Layout:
    """A block of memory. Its `size` is a constant of the kernel, which grows until the kernel is written."""

    def __init__(self) -> None:
        self.size, self._used = _SIZE(0), 0

    def reserve(self, size: int) -> int:
        start = _rounded_up(self._used, min(size, CACHE_LINE))
        self._used = start + size
        self.size.constant = _rounded_up(self._used, CACHE_LINE)
        return start


@dataclass(eq=False)
class Fleet:
    """`count` like units. Each has its `layout` in `memory`, and `row_length` integers in `table`."""

    count: Any
    table: Any
    row_length: int
    layout: _Layout
    memory: Any


@dataclass(eq=False)
class _Section:
    """Where a function finds the `common` memory. In a loop over a `fleet`, also its `unit` and its `row`."""

    layout: _Layout
    common: Any
    fleet: Fleet | None = None
    unit: Any = None
    row: Any = None

    def pointer(self, builder: Any, layout: _Layout, place: int) -> Any:
        assert layout is self.layout or self.fleet is not None, "a unit's value is read outside its fleet"
        assert self.fleet is None or layout in (self.layout, self.fleet.layout), "it belongs to another fleet"
        base = self.unit if self.fleet and layout is self.fleet.layout else self.common
        return builder.gep(base, [_SIZE(place)], inbounds=True, source_etype=_BYTE)

    @property
    def own_layout(self) -> _Layout:
        return self.fleet.layout if self.fleet else self.layout


@dataclass
class _Commons:
    """What the sections of a cut kernel share: each value that is passed on has a place in memory."""

    layout: _Layout = field(default_factory=_Layout)
    sections: dict[Any, _Section] = field(default_factory=dict)
    places: dict[Any, int] = field(default_factory=dict)
    loaded: dict[tuple[Any, Any], Any] = field(default_factory=dict)
    allocated: list[Any] = field(default_factory=list)

    def load(self, builder: Any, value: Any) -> Any:
        if (key := (builder.block, value)) not in self.loaded:
            layout = self.sections[value.function].own_layout
            if value not in self.places:
                self.places[value] = layout.reserve(_bytes(value.type))
            pointer = self.sections[builder.function].pointer(builder, layout, self.places[value])
            self.loaded[key] = builder.load(pointer, typ=value.type)
        return self.loaded[key]

    def allocate(self, builder: Any, size: Any) -> Any:
        """Memory that starts on a cache line, and lasts until the kernel returns."""
        memory = builder.call(declared("malloc", POINTER, [_SIZE]), [builder.add(size, _SIZE(CACHE_LINE))])
        self.allocated.append(memory)
        padding = builder.and_(builder.neg(builder.ptrtoint(memory, _SIZE)), _SIZE(CACHE_LINE - 1))
        return builder.gep(memory, [padding], source_etype=_BYTE)

    def add_stores(self) -> None:
        """Store each value that is passed on, right where it is made."""
        for block in {instruction.parent: None for instruction in self.places}:
            old, block.instructions = block.instructions, []
            builder, terminator, block.terminator = ir.IRBuilder(block), block.terminator, None
            home = self.sections[block.function]
            for instruction in old:
                block.instructions.append(instruction)
                if instruction in self.places:
                    builder.position_at_end(block)
                    builder.store(
                        instruction, home.pointer(builder, home.own_layout, self.places[instruction])
                    )
            block.terminator = terminator


class Room:
    """Memory for `count` items. It lies on the stack, and so in registers, unless another section uses it."""

    def __init__(self, kind: Any, count: int = 1, lasting: bool = False) -> None:
        builder, self._commons = target().builder, target().commons
        self._function, self._size, self._layout = builder.function, _bytes(kind) * count, None
        with builder.goto_entry_block():
            self._pointer = builder.alloca(kind, count)
        self._pointer.type = POINTER
        if self._commons is not None:
            home = self._commons.sections[builder.function]
            self._layout, self._is_shared = home.own_layout, _FLAG(False)
            shared = home.pointer(builder, self._layout, 0)
            self._pointer = builder.select(self._is_shared, shared, self._pointer)
            self._place = shared.indices[0]  # like the flag, a constant that `_share` may yet change
            if lasting:
                self._share()

    def __call__(self) -> Any:
        """A pointer to it."""
        builder = target().builder
        if builder.function is self._function:
            return self._pointer
        assert self._commons is not None and self._layout is not None
        self._share()
        return self._commons.sections[builder.function].pointer(builder, self._layout, self._place.constant)

    def _share(self) -> None:
        if self._layout is not None and not self._is_shared.constant:
            self._is_shared.constant, self._place.constant = True, self._layout.reserve(self._size)


@dataclass(frozen=True)
class Target:
    builder: Any
    width: int
    commons: _Commons | None = None

    def reach(self, value: Any) -> Any:
        """`value` in the present function, wherever it was made."""
        if (
            self.commons is None
            or not isinstance(value, ir.Instruction)
            or value.parent.parent is self.builder.block.parent
        ):
            return value
        return self.commons.load(self.builder, value)

    @property
    def fleet(self) -> Fleet | None:
        """The fleet over whose units the present function loops."""
        return None if self.commons is None else self.commons.sections[self.builder.function].fleet

    def entry(self, column: int) -> Any:
        """An integer from the row of the present unit."""
        assert self.commons is not None
        row = self.commons.sections[self.builder.function].row
        return self.builder.load(self.builder.gep(row, [_SIZE(column)], source_etype=_SIZE), typ=_SIZE)


_target: ContextVar[Target] = ContextVar("target")
target = _target.get


@contextmanager
def _aimed_at(new: Target) -> Iterator[None]:
    token = _target.set(new)
    try:
        yield
    finally:
        _target.reset(token)


@contextmanager
def emitting(builder: Any, width: int, cut: bool) -> Iterator[None]:
    commons = _Commons() if cut else None
    with _aimed_at(Target(builder, width, commons)):
        _align_stack(builder)
        if commons is None:
            yield
            return
        memory = commons.allocate(builder, commons.layout.size)
        commons.sections[builder.function] = _Section(commons.layout, memory)
        yield
        for memory in commons.allocated:
            builder.call(declared("free", ir.VoidType(), [POINTER]), [memory])
    commons.add_stores()
    builder.position_at_end(builder.block)


def new_fleet(count: Any, table: Any, row_length: int) -> Fleet:
    """Call this once for each fleet, at the start of the kernel. `table` is the address of its rows."""
    builder, commons, layout = target().builder, target().commons, _Layout()
    assert commons is not None
    memory = commons.allocate(builder, builder.mul(count, layout.size))
    return Fleet(count, builder.inttoptr(table, POINTER), row_length, layout, memory)


@contextmanager
def section(fleet: Fleet | None = None) -> Iterator[None]:
    """In a large kernel, the body is a function of its own. With a `fleet`, it runs once for each unit."""
    if target().commons is None or (target().fleet is not None and fleet in (None, target().fleet)):
        yield
        return
    assert target().fleet is None, "loops over fleets cannot be nested"
    with _new_section(fleet) as function:
        yield
    _call_section(function, fleet)


def procedure(body: Callable[[], None]) -> Callable[[], None]:
    """A section of a cut kernel that can be called from many places. It is written on the first call."""
    written: list[Any] = []

    def call() -> None:
        if not written:
            with _new_section(None) as function:
                body()
            written.append(function)
        _call_section(written[0], None)

    return call


@contextmanager
def _new_section(fleet: Fleet | None) -> Iterator[Any]:
    outer = target()
    module, commons = outer.builder.module, outer.commons
    assert commons is not None
    arguments = [POINTER, POINTER, POINTER, _SIZE] if fleet else [POINTER]
    function = _new_function(module.get_unique_name("section"), ir.VoidType(), arguments)
    for pointer in function.args[:3]:
        pointer.add_attribute("noalias")
    builder = ir.IRBuilder(function.append_basic_block())
    home = commons.sections[function] = _Section(commons.layout, function.args[0], fleet)
    with _aimed_at(replace(outer, builder=builder)), _over_units(builder, home):
        first, length = builder.block, len(builder.block.instructions)
        yield function
        is_empty = builder.block is first and len(first.instructions) == length
    builder.ret_void()
    if is_empty:
        del module.globals[function.name]
    else:
        _align_stack(builder)


@contextmanager
def _over_units(builder: Any, home: _Section) -> Iterator[None]:
    if home.fleet is None:
        yield
        return
    (_, memory, table, count), before = builder.function.args, builder.block
    top = builder.append_basic_block("unit")
    builder.branch(top)
    builder.position_at_end(top)
    number = builder.phi(_SIZE)
    home.unit = builder.gep(memory, [builder.mul(number, home.fleet.layout.size)], True, source_etype=_BYTE)
    home.row = builder.gep(table, [builder.mul(number, _SIZE(home.fleet.row_length))], source_etype=_SIZE)
    yield
    following, after = builder.add(number, _SIZE(1)), builder.append_basic_block("after")
    number.add_incoming(_SIZE(0), before)
    number.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, count), top, after)
    builder.position_at_end(after)


def _call_section(function: Any, fleet: Fleet | None) -> None:
    outer = target()
    assert outer.commons is not None
    if function.name in outer.builder.module.globals:
        more = map(outer.reach, [fleet.memory, fleet.table, fleet.count] if fleet else [])
        outer.builder.call(function, [outer.commons.sections[outer.builder.function].common, *more])
        outer.commons.loaded.clear()


def in_sections(items: Iterable[T], size: int = 24, fleet: Fleet | None = None) -> Iterator[T]:
    """Iterate so that the code for every `size` items is one section."""
    items = list(items)
    for start in range(0, len(items), size):
        with section(fleet):
            yield from items[start : start + size]


def call_shared(
    name: str, body: Callable[..., list[Any]], arguments: list[Any], results: list[Any]
) -> list[Any]:
    """Call the function `name`, which `body` writes on first use. `results` are the types that it returns."""
    outer = target()
    function = outer.builder.module.globals.get(name)
    if function is None:
        function = _new_function(name, ir.LiteralStructType(results), [a.type for a in arguments])
        builder = ir.IRBuilder(function.append_basic_block())
        with _aimed_at(Target(builder, outer.width)):
            _align_stack(builder)
            returned = function.ftype.return_type(ir.Undefined)
            for k, value in enumerate(body(*function.args)):
                returned = builder.insert_value(returned, value, k)
            builder.ret(returned)
    called = outer.builder.call(function, arguments)
    return [outer.builder.extract_value(called, k) for k in range(len(results))]


def declared(name: str, result: Any, arguments: list[Any]) -> Any:
    module = target().builder.module
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, arguments), name)


def _new_function(name: str, result: Any, arguments: list[Any]) -> Any:
    function = declared(name, result, arguments)
    function.linkage = "internal"
    function.attributes.add("noinline")
    function.attributes.add("nounwind")
    return function


def _align_stack(builder: Any) -> None:
    """Make the compiler align the stack, or every spilled vector straddles two cache lines."""
    if target().width > 1:
        with builder.goto_entry_block():
            slot = builder.alloca(_SIZE)
            slot.align = CACHE_LINE
            builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)


def _bytes(kind: Any) -> int:
    return 8 * int(kind.count) if isinstance(kind, ir.VectorType) else 8


def _rounded_up(size: int, unit: int) -> int:
    return -(-size // unit) * unit
