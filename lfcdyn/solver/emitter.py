"""The function that instructions go into, and how a large kernel is cut into small functions.

The compiler's time grows far faster than the size of one function. So a large model's kernel is cut
into sections, each a function of its own, and whatever passes between them goes through a shared
block of memory. A small model stays in one piece, and so in registers.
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

_BYTE, _SIZE = ir.IntType(8), ir.IntType(64)


@dataclass
class _Commons:
    """The memory that sections share: its size so far, and the place of each value that is passed on."""

    size: int = 0
    places: dict[Any, int] = field(default_factory=dict)
    bases: dict[Any, Any] = field(default_factory=dict)

    def reserve(self, size: int) -> int:
        unit = min(size, CACHE_LINE)
        start = -(-self.size // unit) * unit
        self.size = start + size
        return start

    def pointer(self, builder: Any, place: int, kind: Any) -> Any:
        return builder.bitcast(builder.gep(self.bases[builder.function], [_SIZE(place)]), kind.as_pointer())

    def add_stores(self) -> None:
        """Store each value that is passed on, right where it is made."""
        for block in {instruction.parent: None for instruction in self.places}:
            old, block.instructions = block.instructions, []
            builder, terminator, block.terminator = ir.IRBuilder(block), block.terminator, None
            for instruction in old:
                block.instructions.append(instruction)
                if instruction in self.places:
                    builder.position_at_end(block)
                    builder.store(
                        instruction, self.pointer(builder, self.places[instruction], instruction.type)
                    )
            block.terminator = terminator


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
            or value.function is self.builder.function
        ):
            return value
        if value not in self.commons.places:
            self.commons.places[value] = self.commons.reserve(_bytes(value.type))
        return self.builder.load(self.commons.pointer(self.builder, self.commons.places[value], value.type))

    def room(self, kind: Any, count: int = 1) -> Callable[[], Any]:
        """Reserve memory, and return how to point to it from any section."""
        commons = self.commons
        if commons is not None:
            place = commons.reserve(_bytes(kind) * count)
            return lambda: commons.pointer(target().builder, place, kind)
        with self.builder.goto_entry_block():
            pointer = self.builder.alloca(kind, count)
        return lambda: pointer


_target: ContextVar[Target] = ContextVar("target")


def target() -> Target:
    return _target.get()


@contextmanager
def _aimed_at(new: Target) -> Iterator[None]:
    token = _target.set(new)
    try:
        _align_stack(new.builder)
        yield
    finally:
        _target.reset(token)


@contextmanager
def emitting(builder: Any, width: int, cut: bool) -> Iterator[None]:
    commons = _Commons() if cut else None
    with _aimed_at(Target(builder, width, commons)):
        if commons is None:
            yield
            return
        size = _SIZE(0)  # known only at the end
        memory = builder.call(declared("malloc", _BYTE.as_pointer(), [_SIZE]), [size])
        padding = builder.and_(builder.neg(builder.ptrtoint(memory, _SIZE)), _SIZE(CACHE_LINE - 1))
        commons.bases[builder.function] = builder.gep(memory, [padding])
        yield
        builder.call(declared("free", ir.VoidType(), [memory.type]), [memory])
    size.constant = commons.size + CACHE_LINE
    commons.add_stores()
    builder.position_at_end(builder.block)


@contextmanager
def section() -> Iterator[None]:
    """In a large kernel, the body is a function of its own."""
    if target().commons is None:
        yield
        return
    with _new_section() as function:
        yield
    _call_section(function)


def procedure(body: Callable[[], None]) -> Callable[[], None]:
    """A section of a cut kernel that can be called from many places. It is written on the first call."""
    written: list[Any] = []

    def call() -> None:
        if not written:
            with _new_section() as function:
                body()
            written.append(function)
        _call_section(written[0])

    return call


@contextmanager
def _new_section() -> Iterator[Any]:
    outer = target()
    assert outer.commons is not None
    function = _new_function(
        outer.builder.module.get_unique_name("section"), ir.VoidType(), [_BYTE.as_pointer()]
    )
    outer.commons.bases[function], builder = function.args[0], ir.IRBuilder(function.append_basic_block())
    with _aimed_at(replace(outer, builder=builder)):
        yield function
    builder.ret_void()


def _call_section(function: Any) -> None:
    outer = target()
    assert outer.commons is not None
    outer.builder.call(function, [outer.commons.bases[outer.builder.function]])


def in_sections(items: Iterable[T], size: int = 24) -> Iterator[T]:
    """Iterate so that the code for every `size` items is one section."""
    items = list(items)
    for start in range(0, len(items), size):
        with section():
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
