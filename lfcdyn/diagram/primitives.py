"""The closed set of operations that the solver knows. Every block is equations over these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import sympy as sp

Expr: TypeAlias = Any
"""A sympy expression or a plain number."""


class Variable(sp.Symbol):
    """A signal, named by its path. Parameters are plain symbols, so the two may share a path."""


TIME = Variable("#time")
"""Seconds since the start of the run."""


class State(sp.Dummy):
    """A block's handle on one of its states, until flattening gives it a path."""

    unit: str
    initial: Expr
    lower: Expr
    upper: Expr
    period: Expr | None
    size: Expr | None  # how many times larger than its block's signals it is, if it needs scaling


@dataclass(frozen=True, eq=False)
class Samples:
    """A recorded series: `values` at `times`, two numpy arrays of one length.

    Times are float seconds, or int64 ticks of which the first is t = 0. Ticks let a pandas index be used
    in place, however long it is. An interval longer than `max_gap` is a gap: the sample before it
    lasts for `spacing`, and then the series reads zero until the next one.
    """

    times: Any
    values: Any
    ticks_per_second: float = 1.0
    offset: float = 0.0
    spacing: float = math.inf
    max_gap: float = math.inf
    start: Any = None  # the time stamp of t = 0, if the series has stamps

    @cached_property
    def largest(self) -> float:
        return float(abs(self.values).max())


class Clip(sp.Function):
    """(input, lower, upper)"""

    @classmethod
    def eval(cls, u: Expr, lower: Expr, upper: Expr) -> Expr | None:
        if lower == -sp.oo and upper == sp.oo:
            return u
        return min(max(u, lower), upper) if u.is_Number and lower.is_Number and upper.is_Number else None

    def fdiff(self, argindex: int = 1) -> Expr:
        u, lower, upper = self.args
        inside = where(u < lower, 0, where(u > upper, 0, 1))
        return [inside, where(u < lower, 1, 0), where(u > upper, 1, 0)][argindex - 1]


class Where(sp.Function):
    """(condition, then, otherwise). Unlike Piecewise, it is never rearranged, which is slow and may fail."""

    @classmethod
    def eval(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr | None:
        if condition in (sp.true, sp.false):
            return then if condition else otherwise
        return then if then == otherwise else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        condition, then, otherwise = self.args
        return where(condition, then.diff(symbol), otherwise.diff(symbol))

    def _eval_is_commutative(self) -> bool:
        return True


class Normal(sp.Function):
    """(seed, index): a standard normal number that depends on these two whole numbers alone."""

    @classmethod
    def eval(cls, seed: Expr, index: Expr) -> None:
        return None


class Sensitivity(sp.Function):
    """(number of torn signals, reader, source, gain, reader, ...): how near to singular a linear loop is.

    It is the relative change of the loop's determinant for a relative change of its gains, and stands only
    in conditions. The signals are numbered, the torn ones first. The gains are in an order of evaluation.
    """


class Primitive(sp.Function):
    """An operation that the solver carries from step to step. Its first argument is its input."""


class Integrated(Primitive):
    """(slope, initial, lower, upper)"""


class Stepped(Primitive):
    """(next value, initial, period): a discrete state."""


class Delayed(Primitive):
    """(input, time)"""


class Sampled(Primitive):
    """(input, period)"""


class RateLimited(Primitive):
    """(input, up, down)"""


class Latch(Primitive):
    """(on, off): 1 from when `on` > 0 until `off` > 0."""


class Memory(Latch):
    """A latch that is a block's own affair, and so is not among the events of a run."""


class Interpolated(Primitive):
    """(input, x0 ... xn, y0 ... yn)"""


class Recorded(Primitive):
    """(number of the samples, whether they are held, whether they have gaps and start from zero)"""


class Covered(Primitive):
    """(a recorded signal): 1 where it has data, 0 in its gaps."""


def state(
    name: str, *, unit: str = "", initial: Expr = 0, lower: Expr = -math.inf, upper: Expr = math.inf
) -> Expr:
    """A continuous state. Give its derivative in `Equations.derivatives`.

    Args:
        name: The state becomes the signal `<block>.<name>`.
        unit: For plots and tables.
        initial: Its value at rest; a number or an expression of parameters, like the limits.
        lower: It stops here, and leaves as soon as its derivative turns.
        upper: Likewise.
    """
    symbol = State(name)
    symbol.unit, symbol.initial, symbol.lower, symbol.upper = unit, initial, lower, upper
    symbol.period = symbol.size = None
    return symbol


def discrete_state(name: str, period: Expr, *, unit: str = "", initial: Expr = 0) -> Expr:
    """A state x[k] that holds from tick k until the next. Give x[k + 1] in `Equations.updates`.

    Args:
        name: The state becomes the signal `<block>.<name>`.
        period: The time between ticks, from t = 0, in s.
        unit: For plots and tables.
        initial: x[0], which is also its value at rest.
    """
    symbol = state(name, unit=unit, initial=initial)
    symbol.period = period
    return symbol


def clip(u: Expr, lower: Expr, upper: Expr) -> Expr:
    """`u`, kept between `lower` and `upper`."""
    return Clip(u, lower, upper)


def where(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` while `condition` holds, else `otherwise`. Steps end at the instant of each change."""
    return Where(condition, then, otherwise)


def delayed(u: Expr, time: Expr) -> Expr:
    """What `u` was `time` seconds ago."""
    return Delayed(u, time)


def sampled(u: Expr, period: Expr) -> Expr:
    """`u` as it was at the last multiple of `period` seconds."""
    return Sampled(u, period)


def rate_limited(u: Expr, up: Expr, down: Expr) -> Expr:
    """Follows `u` exactly, but rises by at most `up` and falls by at most `down` a second."""
    return RateLimited(u, up, down)


def latch(on: Expr, off: Expr) -> Expr:
    """0 at first, 1 from when `on` turns positive, and 0 again from when `off` does."""
    return Latch(on, off)


def interpolated(u: Expr, x: Sequence[Expr], y: Sequence[Expr]) -> Expr:
    """Straight lines through the points (`x`, `y`), level beyond the ends, read at `u`."""
    return Interpolated(u, *x, *y)
