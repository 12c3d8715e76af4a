"""Block parameters: their units, their valid ranges, and the checks on both."""

import dataclasses
import functools
import math
import numbers
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from lfcdyn.errors import LfcdynError

_KEY = "lfcdyn"


@dataclass(frozen=True)
class Spec:
    """What `parameter` declares."""

    unit: str = ""
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    infinite: bool = False
    ndim: int = 0
    follows: str | None = None
    whole: bool = False
    varies: bool = False

    def allows(self, value: Any) -> Any:
        """Whether a number is valid; for an array, whether each entry is."""
        valid = abs(value) <= math.inf if self.infinite else abs(value) < math.inf
        for _, holds, bound in self.bounds():
            valid = valid & holds(value, bound)
        return valid & (value % 1 == 0) if self.whole else valid

    def refusal(self, name: str, value: float, place: str = "") -> LfcdynError:
        kind = "a whole number" if self.whole else "a number" if self.infinite else "a finite number"
        bounds = " and ".join(f"{words} {bound:g}" for words, _, bound in self.bounds())
        wanted = " ".join(filter(None, [kind, bounds, self.unit and f"({self.unit})"]))
        shown = "NaN" if math.isnan(value) else f"{value:g}"
        return LfcdynError(f"{name} is {shown}{place}. It must be {wanted}.")

    def checked(self, name: str, value: Any, ndim: int | None = None, symbolic: bool = False) -> Any:
        """`value` as a float, or as tuples of floats nested `ndim` deep. If `symbolic`, formulas pass."""
        ndim = self.ndim if ndim is None else ndim
        if not ndim and type(value) in (float, int) and self._inside[0] < value < self._inside[1]:
            return float(value)
        if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):  # or it would count its own unit
            raise LfcdynError(f"{name} must be a number, not {value!r:.60}. Give times in seconds.")
        if hasattr(value, "tolist"):
            value = value.tolist()
        if ndim:
            entries = value if isinstance(value, list | tuple | range) else [value]
            return tuple(
                self.checked(f"{name}[{k}]", entry, ndim - 1, symbolic) for k, entry in enumerate(entries)
            )
        if symbolic and isinstance(value, sp.Expr) and value.free_symbols:
            return value  # a part of another block, whose own parameters are checked
        if not isinstance(value, numbers.Real) and not (isinstance(value, sp.Expr) and _is_real(value)):
            hint = " To try several values, use lf.sweep." if isinstance(value, list | tuple) else ""
            raise LfcdynError(f"{name} must be a number, not {value!r:.60}.{hint}")
        try:
            number = float(value)
        except OverflowError:
            number = -math.inf if value < 0 else math.inf
        if not self.allows(number):
            raise self.refusal(name, number)
        return number

    @functools.cached_property
    def _inside(self) -> tuple[float, float]:
        """Every number strictly between these is valid, which is quick to check."""
        lower = max(-1e308 if bound is None else bound for bound in (self.above, self.at_least))
        return lower, lower if self.whole else 1e308 if self.at_most is None else self.at_most

    def bounds(self) -> Iterator[tuple[str, Callable[[Any, float], Any], float]]:
        for words, holds, bound in [
            ("above", operator.gt, self.above),
            ("at least", operator.ge, self.at_least),
            ("at most", operator.le, self.at_most),
        ]:
            if bound is not None:
                yield words, holds, bound


_POSITIVE, _NON_NEGATIVE = Spec(above=0), Spec(at_least=0)


def _is_real(value: Any) -> bool:
    return bool(value.is_number and value.is_extended_real)


def parameter(
    default: Any = dataclasses.MISSING,
    *,
    unit: str = "",
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
    ndim: int = 0,
    follows: str | None = None,
    whole: bool = False,
    varies: bool = False,
) -> Any:
    """Declare a field of a block as a run-time parameter, which can be swept without recompiling.

    Args:
        default: Its value when none is given.
        unit: For messages, plots and tables.
        above: It must be greater than this.
        at_least: It must not be less than this.
        at_most: It must not be greater than this.
        infinite: Whether ±inf is valid. An infinite default implies it.
        ndim: 1 for a list of numbers, 2 for a matrix. Entries have paths such as `filter.den[0]`.
        follows: The parameter whose value this one shares for as long as it is None.
        whole: Whether it must be a whole number.
        varies: Whether it may be a source block in place of a number. `equations` then gets a signal.
    """
    infinite = infinite or (isinstance(default, float) and math.isinf(default))
    spec = Spec(unit, above, at_least, at_most, infinite, ndim, follows, whole, varies)
    return dataclasses.field(default=default, metadata={_KEY: spec})


def specs(block: Any) -> dict[str, Spec]:
    """The parameters of a block or a block class, by field name."""
    return {f.name: f.metadata[_KEY] for f in dataclasses.fields(block) if _KEY in f.metadata}


def map_entries(convert: Callable[[str, Any], Any], path: str, value: Any) -> Any:
    """Apply `convert(path, entry)` to a scalar, or to each entry of nested tuples."""
    if isinstance(value, tuple):
        return tuple(map_entries(convert, f"{path}[{k}]", entry) for k, entry in enumerate(value))
    return convert(path, value)


def positive(name: str, value: Any) -> float:
    """A function's argument that must be a finite number above zero."""
    return float(_POSITIVE.checked(name, value))


def flag(name: str, value: Any) -> bool:
    """An argument that must be true or false. Text such as "no" would count as true."""
    if (
        value is not None
        and not isinstance(value, numbers.Real)
        and type(value).__name__ not in ("bool", "bool_")
    ):
        raise LfcdynError(f"{name} must be True or False, not {value!r:.60}.")
    return bool(value)


def non_negative(name: str, value: Any) -> float:
    return float(_NON_NEGATIVE.checked(name, value))
