"""Sparse Gaussian elimination, laid out before the run."""

from collections.abc import Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import Any, Generic, TypeVar

from lfcdyn.solver.lanes import Lanes

Matrix = dict[tuple[int, int], Lanes]
N = TypeVar("N", bound=Any)


class Factors(Generic[N]):
    """The LU factors of a matrix with a full diagonal, of `Lanes` or of the slots of a tape.

    Lanes cannot pivot each in its own way, so the pivots are the diagonal, in the order that fills in
    least. A bad pivot fails the step, and a shorter step makes the diagonal dominant.
    """

    def __init__(self, matrix: Mapping[tuple[int, int], N], size: int) -> None:
        rows: dict[int, dict[int, N]] = {i: {} for i in range(size)}
        readers: dict[int, set[int]] = {j: set() for j in range(size)}
        for (i, j), entry in sorted(matrix.items(), key=lambda item: item[0]):
            rows[i][j] = entry
            readers[j].add(i)

        def fill(i: int) -> tuple[int, int]:
            return (len(rows[i]) - 1) * (len(readers[i]) - 1), i

        self._steps: list[tuple[int, N, dict[int, N], dict[int, N]]] = []
        heapify(candidates := list(map(fill, rows)))
        while rows:
            count, pivot = heappop(candidates)
            if pivot not in rows or fill(pivot)[0] != count:
                continue
            row = rows.pop(pivot)
            for j in row:
                readers[j].discard(pivot)
            inverse: Any = 1 / row.pop(pivot)
            multiples = {i: rows[i].pop(pivot) * inverse for i in sorted(readers[pivot])}
            for i, multiple in multiples.items():
                for j, entry in row.items():
                    rows[i][j] = multiple.taken_from(rows[i].get(j, 0.0), times=entry)
                    readers[j].add(i)
            for i in {*multiples, *row}:
                heappush(candidates, fill(i))
            self._steps.append((pivot, inverse, multiples, row))

    def solve(self, vector: Sequence[N]) -> list[N]:
        x = list(vector)
        for pivot, _, multiples, _ in self._steps:
            for i, multiple in multiples.items():
                x[i] = multiple.taken_from(x[i], times=x[pivot])
        for pivot, inverse, _, row in reversed(self._steps):
            for j, entry in row.items():
                x[pivot] = entry.taken_from(x[pivot], times=x[j])
            x[pivot] = x[pivot] * inverse
        return x
