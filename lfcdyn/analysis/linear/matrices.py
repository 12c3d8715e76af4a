"""A network in numbers: a state space with some of its outputs fed back through delays."""

import math
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import splu

from lfcdyn.analysis.linear.network import Kind, Network, upstream
from lfcdyn.diagram.primitives import Variable
from lfcdyn.diagram.system import owner
from lfcdyn.errors import LfcdynError

Floats = NDArray[np.float64]
Complexes = NDArray[Any]

_MOST_ENTRIES = 2**20  # in one batch of matrices
_MOST_DENSE_STATES = 120


@dataclass(frozen=True)
class Delay:
    signal: str
    time: float
    kind: Kind

    @property
    def ticks(self) -> bool:
        """Whether it is a sampler or a discrete state, whose `time` is its period."""
        return self.kind in (Kind.SAMPLE, Kind.TICK)


@dataclass(frozen=True)
class Matrices:
    """x' = a x + b u and y = c x + d u. Input k is output k after `delays[k]`; the others are free."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    states: tuple[str, ...] = ()
    delays: tuple[Delay, ...] = ()

    @property
    def times(self) -> Floats:
        return np.array([delay.time for delay in self.delays])

    def is_fed_back(self, k: int, *, through_samplers: bool = True) -> bool:
        """Whether a path leads from input k to output k, through the states and the other delays."""
        n, whole = len(self.a), np.block([[self.a, self.b], [self.c, self.d]])
        ports = [n + j for j, delay in enumerate(self.delays) if through_samplers or not delay.ticks]
        graph = {v: np.flatnonzero(whole[v]).tolist() for v in [*range(n), *ports]}
        return n + k in upstream(graph, np.flatnonzero(whole[n + k]).tolist())

    def ports(self, s: Complexes) -> Complexes:
        """The matrix from every input to every output at each s, with the delays left open."""
        size = len(self.a)
        if len(s) and size > _MOST_DENSE_STATES and np.count_nonzero(self.a) < 10 * size:
            a, unit = sparse.csc_array(self.a), sparse.eye_array(size, format="csc")
            return np.array([self.c @ _solved_sparse(complex(at) * unit - a, self.b) for at in s]) + self.d
        batches = np.array_split(s, 1 + len(s) * size**2 // _MOST_ENTRIES)
        states = [solved(batch[:, None, None] * np.eye(size) - self.a, self.b) for batch in batches]
        return self.c @ np.concatenate(states) + self.d

    def response(self, s: Complexes, passing: Any = 1) -> Complexes:
        """From the last input to the last output, with exact delays, each scaled by `passing`."""
        g, n = self.ports(s), len(self.delays)
        late = (passing * np.exp(-np.outer(s, self.times)))[:, :, None]
        delayed = solved(np.eye(n) - late * g[:, :n, :n], late * g[:, :n, -1:])
        return g[:, -1, -1] + (g[:, -1:, :n] @ delayed)[:, 0, 0]

    def scaled(self, gain: float) -> "Matrices":
        """With the last input multiplied by `gain`."""
        gains = np.append(np.ones(self.b.shape[1] - 1), gain)
        return replace(self, b=self.b * gains, d=self.d * gains)

    def approximated(self, k: int, order: int) -> "Matrices":
        """With delay k replaced by its Padé approximant."""
        delay = self.delays[k]
        prefix = f"{delay.signal}.{'hold' if delay.kind is Kind.HOLD else 'delay'}"
        names = (delay.signal,) if delay.kind is Kind.TICK else tuple(f"{prefix}{j}" for j in range(order))
        return self.closed(k, replace(pade(delay.time, order), states=names))

    def lagged(self) -> "Matrices":
        """With a first-order lag in place of each delay and sampler, which keeps the slow poles."""
        result = self
        for time in self.times:
            result = result.closed(0, _split(np.array([[-1 / time, 1 / time], [1, 0]]), ("lag",)))
        return result

    def closed(self, k: int, link: "Matrices") -> "Matrices":
        """With output k fed to input k through `link`."""
        n, size = len(self.a), len(self.a) + len(link.a)
        whole = np.block([[self.a, self.b], [self.c, self.d]])
        whole = np.insert(np.insert(whole, [n] * len(link.a), 0, axis=0), [n] * len(link.a), 0, axis=1)
        port = size + k
        whole[n:size] = link.b * whole[port]
        whole[n:size, n:size] = link.a
        fed = link.d[0, 0] * whole[port]
        fed[n:size] = link.c[0]
        if abs(1 - fed[port]) < 1e-12:
            raise LfcdynError(
                "A loop of delays or discrete states, with no lag in it, has a gain of exactly ±1, and so no"
                " linear model. Put a Lag in it, or change its gain."
            )
        whole += np.outer(whole[:, port], fed / (1 - fed[port]))
        whole = np.delete(np.delete(whole, port, axis=0), port, axis=1)
        return _split(whole, self.states + link.states, self.delays[:k] + self.delays[k + 1 :])


def matrices_of(network: Network, exact_from: float = math.inf) -> Matrices:
    """What lies between the inputs and the outputs. Samplers with a period from `exact_from` up are ports.

    Each faster one becomes half a period of delay, and its discrete states become continuous by Tustin's
    rule, which is the first Padé approximant of 1 / z.
    """
    network = network.averaged(exact_from).pruned(by_value=True)
    nodes = network.nodes
    states = [v for v, node in nodes.items() if node.kind is Kind.STATE]
    delays = [v for v, node in nodes.items() if node.kind is not Kind.SUM and network.number(node.time) > 0]
    known = [*states, *delays, *network.inputs]
    sums = {v: list(node.gains) for v, node in nodes.items() if v not in known}
    torn, order = _torn(sums)
    size, known = len(known), known + torn
    rows = dict(zip(known, np.eye(len(known)), strict=True))

    def total(variable: Any) -> Floats:
        terms = (network.number(gain) * rows[source] for source, gain in nodes[variable].gains.items())
        return sum(terms, np.zeros(len(known)))

    for variable in order:
        if variable not in rows:
            rows[variable] = total(variable)
    whole = np.array([*map(total, states + delays), *(rows[v] for v in network.outputs)])
    if torn:
        loops = np.array([total(variable) for variable in torn])
        whole[:, :size] += whole[:, size:] @ round_loops(loops[:, size:], owner(torn[0])) @ loops[:, :size]
    matrices = _split(
        whole[:, :size],
        tuple(map(owner, states)),
        tuple(Delay(owner(v), network.number(nodes[v].time), nodes[v].kind) for v in delays),
    )
    for k in reversed(range(len(delays))):
        if matrices.delays[k].kind is Kind.TICK and matrices.delays[k].time < exact_from:
            matrices = matrices.approximated(k, 1)
    return matrices


def _torn(sums: dict[Variable, list[Variable]]) -> tuple[list[Variable], list[Variable]]:
    """The sums to take as unknowns so that no algebraic loop is left, and an order of evaluation."""
    torn: list[Variable] = []
    while True:
        try:
            return torn, list(TopologicalSorter(sums | dict.fromkeys(torn, ())).static_order())
        except CycleError as error:
            torn.append(max(error.args[1], key=lambda variable: len(sums[variable])))


def round_loops(gains: Floats, signal: str) -> Floats:
    """What solves x = gains · x + u for x. Where no path leads, it is exactly zero."""
    unit = np.eye(len(gains))
    if not np.linalg.slogdet(unit - gains).sign:
        raise LfcdynError(
            f'The algebraic loop through "{signal}" has a gain of exactly 1 in this analysis, and so no'
            " linear model. Choose another signal, or put a Lag in the loop."
        )
    return np.linalg.inv(unit - gains) * np.isfinite(shortest_path(gains != 0))


def pade(time: float, order: int) -> Matrices:
    """exp(-s · time), from the continued fraction of tanh: unlike polynomials, it is sound at any order."""
    if order == 0:
        return _split(np.ones((1, 1)))
    k = np.arange(1, order)
    ladder = np.diag(1 / np.sqrt(4 * k**2 - 1), 1)
    ladder -= ladder.T
    ladder[0, 0] = 1
    inverse, rate = np.linalg.inv(ladder), 2 / time
    return Matrices(-rate * inverse, rate * inverse[:, :1], 2 * inverse[:1], np.array([[(-1.0) ** order]]))


def solved(matrices: Complexes, right: Any) -> Complexes:
    """A batch of linear systems. One that sits exactly on a pole gives NaN."""
    right = np.broadcast_to(right, (len(matrices), *np.shape(right)[-2:]))
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices).sign != 0
        result = np.full(right.shape, np.nan, complex)
        result[regular] = np.linalg.solve(matrices[regular], right[regular])
        return result


def _solved_sparse(matrix: Any, right: Floats) -> Complexes:
    try:
        return splu(matrix).solve(right.astype(complex))
    except RuntimeError:  # exactly on a pole
        return np.full(right.shape, np.nan, complex)


def _split(whole: Floats, states: tuple[str, ...] = (), delays: tuple[Delay, ...] = ()) -> Matrices:
    n = len(states)
    return Matrices(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:], states, delays)
