"""What a generated module describes: numbered values, the formulas between them, and parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar

from lfcdyn.solver.lanes import Cell, Lanes, spread

if TYPE_CHECKING:
    from lfcdyn.solver.methods import Method
    from lfcdyn.solver.run import Frame, Run
    from lfcdyn.solver.step import Step

_MOST_ELEMENTS_IN_ONE_PIECE = 20


class Shape(IntEnum):
    """How a value varies within one step."""

    CONSTANT = 0  # depends on parameters only
    HELD = 1  # changes only between steps
    LINEAR = 2  # linear in the states and the time, so its curve follows exactly from theirs
    CURVED = 3  # its curve must be fitted, and the fit checked


@dataclass(eq=False)
class Part:
    """The run-time side of a primitive or of a recorder. Its fields are numbers of values.

    The stepper calls these methods in the order in which they stand. All are optional.
    """

    columns: ClassVar[tuple[str, ...]] = ()
    """The names of what `finish` returns."""

    ring_fields: ClassVar[int] = 0
    """How many numbers it keeps for each record of history."""

    exact_stops: ClassVar[bool] = True
    """Whether its breakpoints are free of the rounding that piles up when delays are added to the time."""

    def watched(self) -> Sequence[int]:
        """The values whose curves this part needs within the tolerance."""
        return ()

    def sketched(self) -> Sequence[int]:
        """The values whose curves it needs roughly. Their errors do not shorten the step."""
        return ()

    def buffers(self) -> Sequence[str]:
        """The arrays that it needs from the caller."""
        return ()

    def prepare(self, run: Run) -> None:
        """Make its cells. Constants are known."""

    def start(self, run: Run, rest: Frame) -> None:
        """Take note of the values at rest, just before t = 0."""

    def after_jump(self, run: Run, frame: Frame, due: Lanes) -> None:
        """Take note of the values just after an event, in the lanes where one is `due`."""

    def next_stop(self) -> Lanes | None:
        """The next known breakpoint."""
        return None

    def longest_step(self) -> Lanes | None:
        return None

    def judge(self, step: Step) -> None:
        """Report its errors to the step."""

    def locate(self, step: Step, accurate: Lanes) -> None:
        """Report its thresholds to a step that is `accurate`."""

    def record(self, step: Step, accepted: Lanes) -> None:
        """Read an accepted step, before any part has moved on."""

    def commit(self, step: Step, accepted: Lanes) -> None:
        """Move on to the end of the step."""

    def finish(self, run: Run, frame: Frame) -> Sequence[Lanes]:
        """Its results."""
        return ()


@dataclass(eq=False)
class Element(Part):
    """A part that gives the value numbered `node`. By default it holds `now` through each step."""

    node: int

    def inputs(self) -> Sequence[int]:
        """The varying values on which its own depends."""
        return [self.input] if hasattr(self, "input") else ()

    def prepare(self, run: Run) -> None:
        self.now = Cell(0.0)

    def at_rest(self, run: Run, frame: Frame) -> Lanes:
        raise NotImplementedError

    def jump(self, run: Run, frame: Frame, due: Lanes) -> Lanes:
        """Its value just after an event."""
        return self.at_start(frame)

    def at_start(self, frame: Frame) -> Lanes:
        """Its value where the next step starts."""
        return self.now()

    def during(self, step: Step, frame: Frame) -> Lanes:
        return self.at_start(frame)

    def expanded(self, run: Run, frame: Frame, value: Lanes) -> Lanes:
        """For sliding: its plain `value` with its sides and its derivatives, as far as `frame` has them."""
        return value

    def depends_on_side(self, run: Run, frame: Frame) -> Lanes:
        """For sliding: where chatter in its input would change it, so that no mean can stand for that."""
        return spread(False)


@dataclass(frozen=True)
class Model:
    """Everything that the stepper needs to know.

    Attributes:
        width: The number of lanes.
        parameters: How many of the first values are parameters.
        shapes: One digit for each value, its `Shape`.
        constants: Fills in what follows from the parameters.
        equations: In turn, they fill in what varies, asking for each element's value in its turn.
        derivatives: Fills in what the Jacobian needs beyond that.
        watched: Values to keep accurate although no part reads their curves.
        jacobian: Each entry that can differ from zero: two states, and its value.
        surfaces: On how many switching surfaces the kernel can slide at once.
        most_surfaces: For how many a kernel can be made.
    """

    width: int
    method: Method
    parameters: int
    shapes: str
    constants: Callable[[Any], None]
    equations: Sequence[Callable[[Any, Callable[[int], Lanes]], None]]
    derivatives: Callable[[Any], None]
    parts: Sequence[Part]
    watched: Sequence[int]
    jacobian: Sequence[tuple[int, int, int]]
    surfaces: int
    most_surfaces: int

    @property
    def is_cut(self) -> bool:
        """Whether its kernel is too large to compile in one piece."""
        elements = sum(isinstance(part, Element) for part in self.parts)
        return elements > _MOST_ELEMENTS_IN_ONE_PIECE or self.surfaces > 0

    def shape(self, node: int) -> Shape:
        return Shape(int(self.shapes[node]))
