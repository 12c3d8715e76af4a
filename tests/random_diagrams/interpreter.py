"""The reference's solver: the midpoint rule with a fixed step, over a list of simple operations.

Comparisons and samplers act only at whole steps. So the error is of second order while all jumps fall on
steps, and of first order otherwise. A sliding switch chatters, and its mean is Filippov's solution.
"""

import math

import numba
import numpy as np

# Each operation reads the values u and v, and has the numbers a, b and c.
(
    SUM,  # a·u + b·v + c
    PRODUCT,  # u·v
    CLIP,  # u, within a and b
    LEAST,  # min(u, v)
    CLOCK,  # the time
    SINE,  # sin(u)
    LINES,  # straight lines through the points a to b of the table
    STAIRS,  # steps through the same
    LIMITER,  # follows u, but rises by at most a and falls by at most b a second
    FLOOR,
    ABOVE,  # 1 while u > 0
    LATCH,  # 1 from when u > 0 until v > 0
    HELD_FOR,  # how long u has been positive
    SINCE,  # the time since u was positive, which it then ignores for a seconds; -1 while it waits
    SAMPLE,  # u at the last multiple of a
    STATE,  # the integral of u from c, within a and b
    DELAY,  # u as it was a seconds ago
    PREVIOUS,  # u at the multiple of a before the last one
) = range(18)

MEMORIES = STATE, DELAY, PREVIOUS
"""The operations whose value does not depend on the present input."""

AT_REST = -2e-9
"""The clock's reading before the run."""

_MOST_ROUNDS, _MOST_ROUNDS_AT_REST = 80, 3000


def solve(rows, table, algebraic, step, steps, kept, every, traced):
    """Run operations that stand in the order of the signal flow, except where they form an `algebraic` loop.

    Each of the `rows` is a code, the places of u and v, and then a, b and c.

    Returns:
        The `kept` values at each `every`-th step; and the two `traced` values, the first at each step and
        the second in the middle of each. All are NaN if a loop does not converge.
    """
    codes, wires, numbers = rows[:, 0].astype(int), rows[:, 1:3].astype(np.uint64), rows[:, 3:].copy()
    first = numbers[:, 0]
    halves = np.where(np.isin(codes, [SAMPLE, DELAY, PREVIOUS]), np.round(2 * first / step), 0).astype(int)
    places = np.where(np.isin(codes, [LINES, STAIRS]), first, 0).astype(int)
    lengths = halves * (codes == DELAY)
    values = np.where(codes == STATE, numbers[:, 2], 0.0)
    groups = np.flatnonzero(codes < STATE).astype(np.uint64), np.flatnonzero(codes >= STATE).astype(np.uint64)
    program = codes, wires, numbers, table, halves, np.cumsum(lengths) - lengths, *groups
    state = values, values.copy(), places, np.zeros(lengths.sum())
    results = np.zeros((steps // every + 1, len(kept))), np.zeros(steps + 1), np.zeros(steps)
    if not _run(program, state, results, algebraic, step, kept, every, traced):
        for result in results:
            result.fill(np.nan)
    return results


@numba.njit(cache=True, error_model="numpy")
def _run(program, state, results, algebraic, step, kept, every, traced):
    codes, wires, numbers, table, halves, rings, direct, memories = program
    values, memory, places, history = state
    samples, at_steps, at_middles = results
    half, steps = step / 2, len(at_middles)

    for j in range(-1, 2 * steps + 1):  # in half steps; -1 is the rest before the run
        rest, whole = j < 0, j < 0 or j % 2 == 0
        time = AT_REST if rest else j * half
        for attempt in range(_MOST_ROUNDS_AT_REST):
            change = 0.0
            for i in direct:
                code, u, v = codes[i], values[wires[i, 0]], values[wires[i, 1]]
                a, b, y = numbers[i, 0], numbers[i, 1], values[i]
                if code == SUM:
                    y = a * u + b * v + numbers[i, 2]
                elif code == PRODUCT:
                    y = u * v
                elif code == CLIP:
                    y = min(max(u, a), b)
                elif code == LEAST:
                    y = min(u, v)
                elif code == CLOCK:
                    y = time
                elif code == SINE:
                    y = math.sin(u)
                elif code <= STAIRS:
                    k = places[i]
                    while k < b and table[k + 1, 0] <= u:
                        k += 1
                    while k > a and table[k, 0] > u:
                        k -= 1
                    places[i], y = k, table[k, 1]
                    if code == LINES and k < b and u > table[k, 0]:
                        y += (table[k + 1, 1] - y) * (u - table[k, 0]) / (table[k + 1, 0] - table[k, 0])
                elif code == LIMITER:
                    y = u if rest else min(max(u, memory[i] - b * half), memory[i] + a * half)
                elif code == SINCE:
                    y = memory[i] + half if memory[i] >= 0 and not rest else -1.0
                    if whole and not rest and (y < 0 or y >= a):
                        y = 0.0 if u > 0 else -1.0
                elif not whole:
                    pass
                elif code == FLOOR:
                    y = np.floor(u)
                elif code == ABOVE:
                    y = 1.0 if u > 0 else 0.0
                elif code == LATCH:
                    y = 1.0 if u > 0 else 0.0 if v > 0 else memory[i]
                elif code == HELD_FOR:
                    y = 0.0 if u <= 0 else 1e9 if rest else memory[i] + step
                elif rest or j % halves[i] == 0:
                    y = u
                change += abs(y - values[i])
                values[i] = y
            if rest:
                for i in memories:
                    if codes[i] == DELAY:
                        change += abs(values[wires[i, 0]] - values[i])
                        values[i] = values[wires[i, 0]]
            if change < 1e-11 or not (rest or algebraic):
                break
            if attempt == (_MOST_ROUNDS_AT_REST if rest else _MOST_ROUNDS) - 1:
                return False

        if not whole:
            at_middles[j // 2] = values[traced[1]]
        elif not rest:
            at_steps[j // 2] = values[traced[0]]
            if j // 2 % every == 0:
                for column in range(len(kept)):
                    samples[j // 2 // every, column] = values[kept[column]]

        # Every memory reads its input before any of them moves on.
        for i in direct:
            memory[i] = values[i]
        for i in memories:
            u = values[wires[i, 0]]
            if codes[i] == DELAY and rest:
                for k in range(halves[i]):
                    history[rings[i] + k] = u
            elif codes[i] == DELAY:
                history[rings[i] + places[i]] = u
                places[i] = places[i] + 1 if places[i] + 1 < halves[i] else 0
            elif codes[i] == PREVIOUS:
                if not rest and j % halves[i] == 0:
                    memory[i] = u
            elif not rest:
                start = values[i] if whole else numbers[i, 2]
                numbers[i, 2] = start
                memory[i] = min(max(start + (half if whole else step) * u, numbers[i, 0]), numbers[i, 1])
        for i in memories:
            if codes[i] == DELAY:
                values[i] = history[rings[i] + places[i]]
            elif codes[i] == STATE or (j + 1) % halves[i] == 0:
                values[i] = memory[i]
    return True
