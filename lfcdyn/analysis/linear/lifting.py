"""A sampled system over one common period of its samplers, in which it is time-invariant.

Between two instants at which a held value changes, the states follow a matrix exponential. A delay of a
held value only moves those instants, so it is exact, whole periods or not. Every other delay is first moved
upstream, by letting each state run late. What remains lies between two states, as in a continuous loop. That
has no finite model, and becomes a Padé approximant.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from lfcdyn.analysis.linear.matrices import Delay, Floats, Matrices, round_loops
from lfcdyn.analysis.linear.network import Kind
from lfcdyn.errors import LfcdynError

_PARTS = 2**60  # of the samplers' common divisor: times are whole numbers of these, so that ties are exact
_TIE = 1e-14
_MOST_TICKS = 1000  # in the common period


class NoExactModel(LfcdynError):
    """The system has no lifted model of a useful size."""


@dataclass(frozen=True)
class Lifted:
    """x[k + 1] = a x[k] + b u[k] and y[k] = c x[k] + d u[k], from just before one common tick to the next.

    Input j is added to the sample that sampler `samplers[j]` takes at `times[j]`. Output j is that sample.
    """

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    samplers: np.ndarray
    times: Floats
    states: tuple[str, ...]


class _Term(NamedTuple):
    """`reader` takes `gain` times what `source` was `lag` ago. States are numbered first, then samplers."""

    reader: int
    source: int
    lag: int
    gain: float


class _Clock(NamedTuple):
    signal: str
    period: int
    phase: int = 0

    def tick(self, time: int) -> int:
        """The number of the last tick up to `time`."""
        return (time - self.phase) // self.period


def common_period(samplers: Iterable[Delay]) -> tuple[float, int]:
    """The longest time that divides every period, and how many of it make the shortest that they divide."""
    periods = {s.time: s.signal for s in sorted(samplers, key=lambda s: -len(s.signal))}
    shortest = min(periods)
    ratios = {time: Fraction(time / shortest).limit_denominator(_MOST_TICKS) for time in periods}
    parts = math.lcm(*(ratio.denominator for ratio in ratios.values()))
    count = math.lcm(*(int(ratio * parts) for ratio in ratios.values()))
    if count > _MOST_TICKS * parts or any(abs(r * shortest - t) > _TIE * t for t, r in ratios.items()):
        names = " and ".join(f'"{name}" ({time:g} s)' for time, name in sorted(periods.items()))
        raise NoExactModel(f"The periods of {names} have no common multiple within {_MOST_TICKS} ticks")
    return shortest / parts, count


class Schedule:
    """Who reads whom, and when. The free inputs and outputs of `system` are ignored.

    Attributes:
        samplers: The ports of `system` that tick.
        divisor: The longest time that divides every period, in s.
        period: The common period, in s.
        flow: The states, with the delays that remain between them. Its free inputs are the held values.
    """

    def __init__(self, system: Matrices, most_samples: int) -> None:
        self.samplers = [delay for delay in system.delays if delay.ticks]
        self.divisor, count = common_period(self.samplers)
        self.period, self._end = max(s.time for s in self.samplers), count * _PARTS
        self.period *= round(self.divisor * count / self.period)
        self._size = n = len(system.a)
        self._clocks = {n + k: _Clock(s.signal, self._parts(s.time)) for k, s in enumerate(self.samplers)}
        terms = _retimed(self._terms(system), n)
        self._held = sorted({(t.source, t.lag) for t in terms if t.reader < n <= t.source})
        self.flow = self._flow([t for t in terms if t.reader < n], system.states)
        self._reads = self._readings([t for t in terms if t.reader >= n], system.states)
        self._ticks = self._coinciding()
        self._memory = self._past_samples(most_samples + len(self.samplers))

    def lifted(self, order: Callable[[float], int], *, ports: bool = True) -> Lifted:
        """`order` gives the Padé order for a delay of `flow`. Without `ports`, only `a` has entries."""
        flow = self.flow
        while flow.delays:
            flow = flow.approximated(0, order(flow.delays[0].time))
        n, size = len(flow.a), len(flow.a) + len(self._memory)
        own = range(self._size, self._size + len(self.samplers) * ports)
        taken = [(v, time) for time, ticking in self._ticks.items() for v in ticking if v in own]
        unit = np.eye(size + len(taken))
        x, added = unit[:n], dict(zip(taken, unit[size:], strict=True))
        samples = dict(zip(self._memory, unit[n:size], strict=True))
        slopes = np.block([[flow.a, flow.b], [np.zeros((len(self._held), n + len(self._held)))]])
        change = cache(lambda span: _expm1(slopes * self._seconds(span))[:n])

        together = cache(self._together)

        def held(source: int, time: int) -> Floats:
            return samples[source, self._clocks[source].tick(time)]

        instants = self._instants()
        with np.errstate(all="ignore"):
            for time, until in zip(instants, [*instants[1:], self._end], strict=True):
                ticking, fresh = self._ticks.get(time, ()), []
                for v in ticking:
                    fresh.append(added.get((v, time), np.zeros(len(unit))))
                    for _, u, lag, gain in self._reads[v]:
                        if lag or u not in ticking:
                            fresh[-1] = fresh[-1] + gain * (x[u] if u < self._size else held(u, time - lag))
                for v, sample in zip(ticking, together(ticking) @ fresh if fresh else (), strict=True):
                    samples[v, self._clocks[v].tick(time)] = sample
                x = x + change(until - time) @ np.vstack([x, *(held(u, time - lag) for u, lag in self._held)])
        kept = [samples[v, k + self._end // self._clocks[v].period] for v, k in self._memory]
        whole = np.vstack([x, *kept, *(held(v, time) for v, time in taken)])
        return Lifted(
            *(whole[:size, :size], whole[:size, size:], whole[size:, :size], whole[size:, size:]),
            np.array([v - self._size for v, _ in taken]),
            np.array([self._seconds(time) for _, time in taken]),
            flow.states + tuple(f"{self._clocks[v].signal}.past{-k}" for v, k in self._memory),
        )

    def return_difference(self) -> float:
        """Of the algebraic loops through samplers, over one period: 1 if there are none."""
        return float(
            np.prod([1 / np.linalg.det(self._together(ticking)) for ticking in self._ticks.values()])
        )

    def _parts(self, seconds: float) -> int:
        ticks = seconds / self.divisor
        return round(ticks) * _PARTS if abs(ticks - round(ticks)) <= _TIE * ticks else round(ticks * _PARTS)

    def _seconds(self, parts: int) -> float:
        return parts / _PARTS * self.divisor

    def _terms(self, system: Matrices) -> list[_Term]:
        """With every delay written out. A discrete state is a sampler that is read one period late."""
        n, whole = self._size, np.block([[system.a, system.b], [system.c, system.d]])
        delays = {n + k: delay for k, delay in enumerate(system.delays) if not delay.ticks}
        roots = [*range(n), *(n + k for k, delay in enumerate(system.delays) if delay.ticks)]
        late = [0.0] * n + [s.time * (s.kind is Kind.TICK) for s in self.samplers]
        written = {port: {(k, late[k]): 1.0} for k, port in enumerate(roots)}

        def read(port: int, time: float = 0) -> dict[tuple[int, float], float]:
            total: dict[tuple[int, float], float] = defaultdict(float)
            for source in np.flatnonzero(whole[port, : n + len(system.delays)]):
                for (root, lag), gain in written[source].items():
                    total[root, lag + time] += whole[port, source] * gain
            return total

        try:
            for port in TopologicalSorter(
                {v: [u for u in delays if whole[v, u]] for v in delays}
            ).static_order():
                written[port] = read(port, delays[port].time)
        except CycleError as error:
            name = delays[max(error.args[1], key=lambda port: delays[port].time)].signal
            raise NoExactModel(f'The delay of "{name}" is in a loop without a lag or a sampler') from None
        return [
            _Term(k, root, self._parts(lag), gain)
            for k, port in enumerate(roots)
            for (root, lag), gain in read(port).items()
        ]

    def _flow(self, terms: list[_Term], states: tuple[str, ...]) -> Matrices:
        n = self._size
        between: dict[int, Floats] = defaultdict(lambda: np.zeros((n, n)))
        held = np.zeros((n, len(self._held)))
        for reader, source, lag, gain in terms:
            if source < n:
                between[lag][reader, source] += gain
            else:
                held[reader, self._held.index((source, lag))] += gain
        a = between.pop(0, np.zeros((n, n)))
        columns, rows, delays = [], [], []
        for lag, gains in between.items():
            readers, sources = np.flatnonzero(gains.any(axis=1)), np.flatnonzero(gains.any(axis=0))
            by_source = len(sources) <= len(readers)
            for k in sources if by_source else readers:
                columns.append(gains[:, k] if by_source else np.eye(n)[k])
                rows.append(np.eye(n)[k] if by_source else gains[k])
                delays.append(Delay(states[k], self._seconds(lag), Kind.DELAY))
        b, c = np.column_stack([*columns, held]), np.reshape(rows, (len(rows), n))
        return Matrices(a, b, c, np.zeros((len(c), b.shape[1])), states, tuple(delays))

    def _readings(self, terms: list[_Term], states: tuple[str, ...]) -> dict[int, list[_Term]]:
        """What each sampler reads. One that reads a state late gets it from a sampler that ticks early."""
        reads: dict[int, list[_Term]] = {v: [] for v in self._clocks}
        early: dict[tuple[int, _Clock], int] = {}
        for term in terms:
            if term.source < self._size and term.lag:
                period = self._clocks[term.reader].period
                clock = _Clock(states[term.source], period, -term.lag % period)
                v = early.setdefault((term.source, clock), self._size + len(self._clocks))
                self._clocks[v], reads[v] = clock, [_Term(v, term.source, 0, 1.0)]
                term = term._replace(source=v)
            reads[term.reader].append(term)
        return reads

    def _coinciding(self) -> dict[int, tuple[int, ...]]:
        """The samplers that tick at each instant."""
        ticks = defaultdict(list)
        for v, clock in self._clocks.items():
            for time in range(clock.phase, self._end, clock.period):
                ticks[time].append(v)
        return {time: tuple(ticks[time]) for time in sorted(ticks)}

    def _together(self, ticking: tuple[int, ...]) -> Floats:
        """Samplers that tick at one instant read each other's new samples. This adds those to the rest."""
        gains = np.zeros((len(ticking), len(ticking)))
        for k, v in enumerate(ticking):
            for _, u, lag, gain in self._reads[v]:
                if not lag and u in ticking:
                    gains[k, ticking.index(u)] += gain
        return round_loops(gains, self._clocks[ticking[0]].signal) if gains.any() else np.eye(len(gains))

    def _instants(self) -> list[int]:
        periods = [(self._clocks[source].period, lag) for source, lag in self._held]
        return sorted({0, *self._ticks}.union(*(range(lag % each, self._end, each) for each, lag in periods)))

    def _past_samples(self, most: int) -> list[tuple[int, int]]:
        """The samples from before this period that it reads, or a later one will: (sampler, tick)."""
        read = {(u, time - lag) for u, lag in self._held for time in self._instants()}
        for time, ticking in self._ticks.items():
            read |= {
                (t.source, time - t.lag) for v in ticking for t in self._reads[v] if t.source >= self._size
            }
        memory: set[tuple[int, int]] = set()
        for source, time in read:
            clock = self._clocks[source]
            ticks = range(clock.tick(time), 0, self._end // clock.period)
            memory.update((source, k) for k in ticks[: most + 1])
            if len(memory) > most:
                raise NoExactModel(f'More than {most} samples of "{clock.signal}" are under way in a delay')
        return sorted(memory, key=lambda sample: (sample[0], -sample[1]))


def _retimed(terms: list[_Term], states: int) -> list[_Term]:
    """Each state runs late by its shortest delay to a sampler, which moves that delay to what it reads."""
    late = {t.reader: 0 for t in terms if t.reader >= states}
    changed = True
    while changed:
        changed = False
        for reader, source, lag, _ in terms:
            if source < states and reader in late and late[reader] + lag < late.get(source, math.inf):
                late[source], changed = late[reader] + lag, True
    late = dict.fromkeys(range(states), max(late.values(), default=0)) | late
    moved = []
    for term in terms:
        total = term.lag + late[term.reader]
        lag = total - late.get(term.source, 0)
        moved.append(term._replace(lag=lag if lag > _TIE * total else 0))
    return moved


def _expm1(a: Floats) -> Floats:
    """exp(a) - 1. Squaring exp(a) itself, as SciPy does, rounds a slow mode away beside a fast one."""
    halvings = max(0, math.frexp(np.max(abs(a).sum(axis=1), initial=0))[1] + 4)
    small, result = np.ldexp(a, -halvings), np.zeros_like(a)
    for k in range(10, 0, -1):
        result = (small + small @ result) / k
    for _ in range(halvings):
        result = 2 * result + result @ result
    return result
