"""What the text and the LaTeX of a listing have in common."""

from typing import Any, NamedTuple

import sympy as sp

from lfcdyn.diagram.primitives import Expr, Where

T = sp.Symbol("t")


class Ticks(sp.Function):
    """(period): the side condition that t is a multiple of the period."""


class Between(sp.Function):
    """(lower, state, upper): the side condition of a state that stops at limits."""


class Row(NamedTuple):
    equation: Expr
    conditions: tuple[Expr, ...]


class Notation:
    """A mixin for sympy's printers, which writes each primitive as a call."""

    _print: Any

    def call(self, name: str, *arguments: Expr) -> str:
        raise NotImplementedError

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        """Time comes first and what is subtracted last, as in t - delay and demand - power."""
        terms = sorted(expr.args, key=lambda term: (not term.has(T), sp.default_sort_key(term)))
        return sorted(terms, key=lambda term: (term.could_extract_minus_sign(), term != T))

    def _print_Clip(self, expr: Expr) -> str:
        return self.call("clip", *expr.args)

    def _print_Delayed(self, expr: Expr) -> str:
        return self.call("delay", *expr.args)

    def _print_Sampled(self, expr: Expr) -> str:
        return self.call("sample_hold", *expr.args)

    def _print_RateLimited(self, expr: Expr) -> str:
        u, up, down = expr.args
        return self.call("rate_limit", u, -down, up)

    def _print_Latch(self, expr: Expr) -> str:
        return self.call("latch", *(sp.Gt(level, 0, evaluate=False) for level in expr.args))

    def _print_Memory(self, expr: Expr) -> str:
        return self._print_Latch(expr)

    def _print_Normal(self, expr: Expr) -> str:
        return self.call("normal", *expr.args)

    def _print_Interpolated(self, expr: Expr) -> str:
        u, *table = expr.args
        half = len(table) // 2
        return self.call("table", u, *zip(table[:half], table[half:], strict=True))


def cases_of(expr: Expr) -> tuple[list[tuple[Expr, Expr]], Expr]:
    """The (value, condition) pairs of a chain of `where`, and the value otherwise."""
    cases = []
    while isinstance(expr, Where):
        condition, value, expr = expr.args
        cases.append((value, condition))
    return cases, expr


def reading_order(relation: Expr) -> Expr:
    """What varies goes on the left, as in t >= step.time."""
    return relation.reversed if relation.rhs.has(T) and not relation.lhs.has(T) else relation


def finite(sides: tuple[Expr, ...]) -> list[Expr]:
    return [side for side in sides if side not in (sp.oo, -sp.oo)]


def digits(number: Expr) -> str:
    return f"{float(number):.12g}"
