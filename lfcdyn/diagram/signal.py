"""Signals: the wires of a diagram, and arithmetic on them."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import sympy as sp

from lfcdyn.diagram.block import Block, MisuseError
from lfcdyn.diagram.primitives import Expr, Variable
from lfcdyn.errors import LfcdynError

if TYPE_CHECKING:
    from lfcdyn.diagram.diagram import Diagram


_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": abs,
}
_HINTS = {
    "Series": " To play a series, add blocks.Recording(series).",
    "function": " Write a formula with signals, as in 2 * x + y, or as an lf.Block.",
}
_NO_COMPARISON = (
    "varies in time, so it cannot be compared, or be true or false. To switch on it, use blocks.Relay."
    " To limit it, use blocks.Saturation, Min or Max"
)
_NO_NUMBER = (
    "varies in time, and takes only + - * / ** and abs(). For another function, use a block such as"
    " blocks.Lookup, or write your own. For its values, use lf.simulate"
)


def _arithmetic(combine: Callable[[Expr, Expr], Expr]) -> Callable[[Signal, Signal | float], Signal]:
    def method(self: Signal, other: Signal | float) -> Signal:
        result = combine(self._expression, expression_of(other, self._diagram))
        if result.has(sp.zoo, sp.nan):
            raise LfcdynError(f"{self} and {other} make a division by zero. Check the divisor.")
        if result.has(sp.I):
            raise LfcdynError(f"{self} and {other} make a complex number. Check the signs under the power.")
        return Signal(self._diagram, result)

    return method


def _power(base: Expr, exponent: Expr) -> Expr:
    if base.is_Number and not exponent.is_Number and base <= 0:
        raise LfcdynError(f"{float(base):g} to the power of a signal has no real value. Use a base above 0.")
    if exponent.is_Float and (2 * float(exponent)).is_integer():
        exponent = sp.Rational(float(exponent))  # whole powers and square roots need no logarithm
    return base**exponent


def _refused(reason: str) -> Callable[..., NoReturn]:
    def method(self: Signal, *_: Any) -> NoReturn:
        raise MisuseError(f"{self} {reason}.")

    return method


@dataclass(frozen=True, repr=False)
class _Identity:
    """Whether two signals are one object. It lets `in` search a list, but cannot pass for 0 or 1."""

    holds: bool

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return "a comparison of signals, for which there is blocks.Relay"


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """A quantity that varies in time. It takes `abs()`, and `+ - * / **` with numbers and other signals.

    `Diagram.add`, `Diagram.input` and `diagram[name]` make them. From a block with several outputs,
    pick one with `signal["name"]` or `signal[0]`, or unpack them all.
    """

    _diagram: Diagram
    _expression: Expr

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__ = _arithmetic(operator.sub)
    __rsub__ = _arithmetic(lambda a, b: b - a)
    __truediv__ = _arithmetic(operator.truediv)
    __rtruediv__ = _arithmetic(lambda a, b: b / a)
    __pow__ = _arithmetic(_power)
    __rpow__ = _arithmetic(lambda a, b: _power(b, a))

    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = _refused(_NO_COMPARISON)
    __and__ = __rand__ = __or__ = __ror__ = __invert__ = _refused(_NO_COMPARISON)
    __float__ = __int__ = __round__ = __xor__ = __rxor__ = _refused(_NO_NUMBER)
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = _refused(_NO_NUMBER)
    __hash__ = object.__hash__

    def __eq__(self, other: object) -> Any:
        if isinstance(other, numbers.Real):
            raise MisuseError(f"{self} {_NO_COMPARISON}.")
        return _Identity(self is other) if isinstance(other, Signal) else NotImplemented

    def __ne__(self, other: object) -> Any:
        same = self.__eq__(other)
        return same if same is NotImplemented else _Identity(not same)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        """NumPy's scalars bring their arithmetic here."""
        if ufunc.__name__ not in _UFUNCS or method != "__call__" or options:
            raise MisuseError(f"{self} {_NO_NUMBER}.")
        plain = (x.item() if getattr(x, "shape", None) == () else x for x in operands)
        return _UFUNCS[ufunc.__name__](
            *(Signal(self._diagram, expression_of(x, self._diagram)) for x in plain)
        )

    def __abs__(self) -> Signal:
        size = sp.Abs(self._expression)
        if size.has(sp.re, sp.im, sp.arg, sp.conjugate):  # sympy does not know that signals are real
            size = sp.Max(self._expression, -self._expression)
        return Signal(self._diagram, size)

    def __neg__(self) -> Signal:
        return Signal(self._diagram, -self._expression)

    def __pos__(self) -> Signal:
        return self

    def __getitem__(self, output: str | int) -> Signal:
        if isinstance(output, str):
            return self._diagram[f"{name_of(self)}.{output}"]
        if not isinstance(output, numbers.Integral):
            raise MisuseError(f"Pick one output of {self} by its name or its number, not by {output!r:.60}.")
        outputs = list(self)
        if not -len(outputs) <= output < len(outputs):
            raise LfcdynError(f'"{self._expression}" has {len(outputs)} output(s), so none at {output}.')
        return outputs[output]

    def __iter__(self) -> Iterator[Signal]:
        return (self._diagram[path] for path in self._diagram._outputs_of(name_of(self)))

    def __repr__(self) -> str:
        return f"Signal({self._expression})"


def total(signals: Sequence[Signal]) -> Signal:
    """Their sum. Python's own `sum` takes a time that grows with the square of their number."""
    diagram = signals[0]._diagram
    return Signal(diagram, sp.Add(*(expression_of(signal, diagram) for signal in signals)))


def name_of(signal: Signal | str) -> str:
    if not isinstance(signal, Signal):
        return signal
    if not isinstance(signal._expression, Variable):
        raise LfcdynError(f"{signal} has no name. Give it one with Diagram.add(name, signal).")
    return signal._expression.name


def expression_of(value: Any, diagram: Diagram) -> Expr:
    """The sympy form of a signal of `diagram`, or of a number."""
    if isinstance(value, Signal):
        if value._diagram is not diagram:
            raise LfcdynError(
                f"{value} belongs to another diagram. Add that diagram to this one, and use"
                ' diagram["its name.signal"].'
            )
        return value._expression
    if not isinstance(value, numbers.Real):
        hint = f' For the signal of that name, write diagram["{value}"].' if isinstance(value, str) else ""
        hint = _HINTS.get(type(value).__name__, hint)
        if isinstance(value, Block):
            hint = " Add the block with Diagram.add, which returns its signal."
        raise MisuseError(f"Expected a signal or a number, not {value!r:.70}.{hint}")
    if not math.isfinite(value):
        raise LfcdynError(f"A signal cannot be made from {value!s:.60}. Use a finite number.")
    return sp.Integer(int(value)) if isinstance(value, numbers.Integral) else sp.Float(float(value))
