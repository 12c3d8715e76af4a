"""A delay's memory. When a ring overflows, the caller solves the scenario again with a larger one."""

import math
from typing import ClassVar, NamedTuple

from lfcdyn.solver.contract import Status
from lfcdyn.solver.curves import Curve, Polynomial
from lfcdyn.solver.lanes import INT, Cell, Lanes, Number, fraction, lane_numbers, loop, maximum, when, where
from lfcdyn.solver.run import Run
from lfcdyn.solver.step import Step


class _Ring:
    """Each lane has `run.history` records of its own."""

    FIELDS: ClassVar[int]

    def __init__(self, run: Run) -> None:
        self._run, self._memory = run, run.ring(self.FIELDS)

    def _place(self, record: Lanes) -> Lanes:
        return ((record & (self._run.history - 1)) * self._run.model.width + lane_numbers()) * self.FIELDS


class Queue(_Ring):
    """Values on their way, each with its time of arrival. `arrival` is the next of those times."""

    FIELDS = 2

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._head, self._tail, self.arrival = Cell(0, INT), Cell(0, INT), Cell(math.inf)

    def push(self, arrival: Lanes, value: Number, mask: Lanes) -> None:
        mask = mask & (arrival <= 2 * self._run.settings.duration)
        with when(mask):
            for field, number in enumerate([arrival, value]):
                self._memory.scatter(self._place(self._tail()) + field, number, mask)
            self.arrival.set(arrival, where=mask & self._head().equals(self._tail()))
            self._tail.set(self._tail() + 1, where=mask)
            self._run.fail(Status.HISTORY_FULL, self._tail() - self._head() >= self._run.history)

    def deliver(self, due: Lanes, into: Cell | None = None) -> None:
        """Take out all that has arrived."""
        with loop() as go_on:
            arrived = due & self._run.reached(self.arrival())
            go_on(arrived)
            if into is not None:
                into.set(self._read(self._head(), 1), where=arrived)
            self._head.set(self._head() + 1, where=arrived)
            following = where(self._head() < self._tail(), self._read(self._head(), 0), math.inf)
            self.arrival.set(following, where=arrived)

    def _read(self, record: Lanes, field: int) -> Lanes:
        return self._memory.gather(self._place(record) + field)


class Record(NamedTuple):
    """A signal over one past step."""

    number: Lanes
    end: Lanes
    per_second: Lanes
    polynomial: Polynomial

    def at(self, time: Lanes) -> Lanes:
        return self.polynomial(fraction(1 + (time - self.end) * self.per_second))


class History(_Ring):
    """A signal's curve over each past step.

    Attributes:
        oldest: The first record that is still needed.
        finest: One over the length of the shortest record that has been read since it was reset.
    """

    FIELDS = 8  # a record of degree 5 at most; and a multiple of every width

    def __init__(self, run: Run, rest: Lanes) -> None:
        super().__init__(run)
        self._terms = run.model.method.degree + 1
        self._written, self.oldest, self.finest = Cell(1, INT), Cell(0, INT), Cell(0.0)
        self._memory.store_records(self._place(self.oldest()), [0.0, 0.0, rest, *[0.0] * (self._terms - 1)])

    def append(self, step: Step, curve: Curve, accepted: Lanes) -> None:
        """Every lane writes, but the record of a failed try is overwritten by the next."""
        fields = [step.until, 1 / step.length, *curve.polynomial().coefficients]
        self._memory.store_records(self._place(self._written()), fields)
        self._written.set(self._written() + 1, where=accepted)
        full = accepted & (self._written() - self.oldest() >= self._run.history)
        with when(full):
            self._run.fail(Status.HISTORY_FULL, full)

    def is_half_full(self) -> Lanes:
        return 2 * (self._written() - self.oldest()) >= self._run.history

    def first(self) -> Record:
        record = self.read(self.oldest())
        self.finest.set(maximum(self.finest(), record.per_second))
        return record

    def read(self, number: Lanes) -> Record:
        return self._record(number, self._fields(number))

    def seek(self, record: Record, time: Lanes) -> Record:
        """From `record` on, the first that ends at or after `time`, or else the latest."""
        number = Cell(record.number)
        fields = [Cell(field) for field in (record.end, record.per_second, *record.polynomial.coefficients)]
        with loop() as go_on:
            behind = (fields[0]() < time) & (number() + 1 < self._written())
            go_on(behind)
            number.set(number() + 1, where=behind)
            for cell, field in zip(fields, self._fields(number()), strict=True):
                cell.set(field)
            self.finest.set(maximum(self.finest(), fields[1]()), where=behind)
        return self._record(number(), [cell() for cell in fields])

    def _fields(self, number: Lanes) -> list[Lanes]:
        return self._memory.load_records(self._place(number), 2 + self._terms)

    @staticmethod
    def _record(number: Lanes, fields: list[Lanes]) -> Record:
        return Record(number, fields[0], fields[1], Polynomial(fields[2:]))
