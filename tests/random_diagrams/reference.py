"""What a recipe should give, from the equations in the manual. It imports nothing of lfcdyn."""

import graphlib
import math
from dataclasses import dataclass

import numpy as np

from random_diagrams import interpreter as op

GRAIN = 0.05
"""Every delay, period and time of a jump is a whole multiple of this, in s."""

OUTPUTS = 200
"""The number of intervals between output times."""

INF = math.inf


@dataclass(frozen=True)
class Value:
    """One value of a circuit. Arithmetic on it adds operations."""

    circuit: "Circuit"
    index: int

    def __add__(self, other):
        if isinstance(other, Value):
            return self.circuit.add(op.SUM, self, other, a=1, b=1)
        return self.circuit.add(op.SUM, self, a=1, c=other) if other else self

    def __sub__(self, other):
        return self.circuit.add(op.SUM, self, other, a=1, b=-1) if isinstance(other, Value) else self + -other

    def __rsub__(self, other):
        return self.circuit.add(op.SUM, self, a=-1, c=other)

    def __mul__(self, other):
        if isinstance(other, Value):
            return self.circuit.add(op.PRODUCT, self, other)
        return self.circuit.add(op.SUM, self, a=other)

    def __truediv__(self, number):
        return self * (1 / number)

    def __neg__(self):
        return self * -1

    __radd__, __rmul__ = __add__, __mul__


class Circuit:
    """A recipe as the interpreter's operations. A method with a block's name gives that block's output."""

    def __init__(self, recipe, step, nudge=0.0):
        self.step, self.nudge = step, nudge
        self.duration, self.rows, self.points = recipe["duration"], [], []
        self.time = self.add(op.CLOCK)
        # A block's output can be read before it is made, so each starts as a stand-in.
        stand_ins = {name: self.add(op.SUM) for name in recipe["blocks"]}
        made = {}
        for name, (kind, arguments, *inputs) in recipe["blocks"].items():
            output = getattr(self, kind)(*(stand_ins[each] for each in inputs), **arguments)
            made[stand_ins[name].index] = (output * 1 if output in stand_ins.values() else output).index
        for row in self.rows:
            row[1:3] = (made.get(wire, wire) for wire in row[1:3])
        self.outputs = {name: made[value.index] for name, value in stand_ins.items()}
        self.order, self.algebraic = self._in_order([i for i in range(len(self.rows)) if i not in made])

    def _in_order(self, rows):
        reads = {i: set() if self.rows[i][0] in op.MEMORIES else set(self.rows[i][1:3]) - {i} for i in rows}
        try:
            return list(graphlib.TopologicalSorter(reads).static_order()), False
        except graphlib.CycleError:
            return rows, True

    def add(self, code, u=None, v=None, a=0.0, b=0.0, c=0.0):
        self.rows.append([code, u.index if u else 0, v.index if v else 0, a, b, c])
        return Value(self, len(self.rows) - 1)

    def close(self, memory, u):
        """Give a state or a previous value its input, which may depend on it."""
        self.rows[memory.index][1] = u.index
        return memory

    def state(self, initial=0.0, lower=-INF, upper=INF):
        return self.add(op.STATE, a=lower, b=upper, c=initial)

    def above(self, u):
        return self.add(op.ABOVE, u)

    def table(self, code, u, x, y):
        first = len(self.points)
        self.points += zip(x, y, strict=True)
        return self.add(code, u, a=first, b=len(self.points) - 1)

    def stairs(self, before, times, levels):
        return self.table(op.STAIRS, self.time, [-1, *np.add(times, op.AT_REST / 2)], [before, *levels])

    def weighted(self, weights, values):
        terms = [(weight, value) for weight, value in zip(weights, values, strict=True) if weight]
        total = terms[0][0] * terms[0][1]
        for weight, value in terms[1:]:
            total = self.add(op.SUM, total, value, a=1, b=weight)
        return total

    def fraction(self, u, num, den, new_state):
        """num / den in the controllable form."""
        num, den = np.pad(num, (len(den) - len(num), 0)) / den[0], np.divide(den, den[0])
        x = [new_state() for _ in den[1:]]
        for state, source in zip(x, [self.weighted([1, *-den[1:]], [u, *x]), *x], strict=False):
            self.close(state, source)
        return self.weighted([num[0], *(num[1:] - num[0] * den[1:])], [u, *x])

    def Constant(self, value):
        return self.add(op.SUM, c=value)

    def Step(self, time, size):
        return self.stairs(0, [time], [size])

    def Pulse(self, start, duration, size):
        return self.stairs(0, [start, start + duration], [size, 0])

    def Ramp(self, start, slope, duration=INF):
        return slope * self.Saturation(self.time - start, 0, duration)

    def Sine(self, amplitude, period, phase):
        return amplitude * self.add(op.SINE, self.add(op.SUM, self.time, a=2 * math.pi / period, c=phase))

    def Noise(self, std, period, seed, tau):
        memory, levels = math.exp(-period / tau) if tau else 0, [0.0]
        for draw in _normals(seed, round(self.duration / period) + 1):
            levels.append(memory * levels[-1] + std * math.sqrt(1 - memory**2) * draw)
        return self.stairs(0, period * np.arange(len(levels) - 1), levels[1:])

    def Recording(self, times, values, hold):
        return self.stairs(values[0], times, values) if hold else self.Lookup(self.time, times, values)

    def Sum(self, *u, signs):
        return self.weighted(signs, u) + self.nudge

    def Product(self, u, v, k):
        return k * (u * v)

    def Square(self, u, k):
        return k * (u * u)

    def Abs(self, u):
        return self.Max(u, -u)

    def Gain(self, u, k):
        return k * u

    def Integrator(self, u, **limits):
        return self.close(self.state(**limits), u)

    def Lag(self, u, tau, rate=INF):
        if tau == 0:
            return self.RateLimiter(u, rate, rate)
        y = self.state()
        return self.close(y, self.Saturation(self.weighted([1 / tau, -1 / tau], [u, y]), -rate, rate))

    def LeadLag(self, u, lead, lag):
        return self.TransferFunction(u, [lead, 1], [lag, 1])

    def TransferFunction(self, u, num, den):
        return self.fraction(u, num, den, self.state)

    def Discrete(self, u, num, den, period):
        return self.SampleHold(self.fraction(u, num, den, lambda: self.add(op.PREVIOUS, a=period)), period)

    def StateSpace(self, u, a, b, c, d):
        x = [self.state() for _ in a]
        for state, row, gain in zip(x, a, b, strict=True):
            self.close(state, self.weighted([*row, *gain], [*x, u]))
        return self.weighted([*c[0], d], [*x, u])

    def PID(self, u, kp, ki, kd, tf, lower=-INF, upper=INF, anti_windup=None, tracking_time=None):
        integral, slope = self.state(), ki * u
        total = kp * u + integral + (u - self.Lag(u, tf)) * (kd / tf)
        output = self.Saturation(total, lower, upper)
        if anti_windup == "back-calculation":
            slope += (output - total) / tracking_time
        elif (lower, upper) != (-INF, INF):
            high, low = self.above(total - upper), self.above(lower - total)
            if anti_windup is None:
                above, below = self.above(integral - max(upper, 0)), self.above(min(lower, 0) - integral)
                stopped = self.add(op.LATCH, above * high + below * low - 0.5, 0.5 - above - below)
                high, low = above * stopped, below * stopped
            slope -= high * self.Saturation(slope, 0, INF) + low * self.Saturation(slope, -INF, 0)
        self.close(integral, slope)
        return output

    def Saturation(self, u, lower, upper):
        return u if (lower, upper) == (-INF, INF) else self.add(op.CLIP, u, a=lower, b=upper)

    def Deadband(self, u, width):
        return u - self.Saturation(u, -width, width)

    def Quantizer(self, u, step):
        return step * self.add(op.FLOOR, u / step + 0.5)

    def Relay(self, u, on, off, high, low):
        return (high - low) * self.add(op.LATCH, u - on, off - u) + low

    def Lookup(self, u, x, y):
        return self.table(op.LINES, u, x, y)

    def Min(self, u, v):
        return self.add(op.LEAST, u, v)

    def Max(self, u, v):
        return -self.Min(-u, -v)

    def Delay(self, u, time):
        return self.add(op.DELAY, u, a=time) if time else u

    def RateLimiter(self, u, up, down):
        return u if up == down == INF else self.add(op.LIMITER, u, a=up, b=down)

    def SampleHold(self, u, period):
        return self.add(op.SAMPLE, u, a=period)

    def Inertia(self, u, m):
        return self.Integrator(u / m)

    def droop(self, df, capacity, delay, deadband, full_deviation, deadband_mode="step"):
        seen = self.Delay(df, delay)
        if deadband_mode == "offset":
            seen = self.Deadband(seen, deadband)
        elif deadband:
            seen = seen * self.above(self.Abs(seen) - deadband)
        return self.Saturation(seen * (-capacity / full_deviation), -capacity, capacity)

    def FCR(self, df, capacity, activation_time, **line):
        ramp = capacity / activation_time if activation_time else INF
        return self.RateLimiter(self.droop(df, capacity, **line), ramp, ramp)

    def AFRR(self, ace, capacity, ramp, delay, gain, integration_time, period):
        integral = self.Integrator(ace / integration_time, lower=-capacity, upper=capacity)
        setpoint = self.SampleHold(self.Saturation(-(gain * ace + integral), -capacity, capacity), period)
        return self.RateLimiter(self.Delay(setpoint, delay), ramp, ramp)

    def FFR(self, df, capacity, threshold, cycle, recovery, recovery_delay, **pulse):
        since = self.add(op.SINCE, -threshold - df, a=cycle)
        corners = np.cumsum([pulse[name] for name in ("delay", "activation_time", "hold", "release_time")])
        power = self.Lookup(since, corners, [0, capacity, capacity, 0])
        if not recovery:
            return power
        start = corners[-1] + recovery_delay
        end = start + np.trapezoid([0, 1, 1, 0], corners) / recovery
        return power - capacity * recovery * (self.above(since - start) - self.above(since - end))

    def LoadShedding(self, df, load, thresholds, shares, pickup, breaker_delay):
        held = [self.add(op.HELD_FOR, -threshold - df) for threshold in thresholds]
        tripped = [self.add(op.LATCH, each - pickup, self.Constant(-1)) for each in held]
        return load * self.Delay(self.weighted(shares, tripped), breaker_delay)

    def Battery(self, df, power, energy, capacity, activation_time, recharge_power, recharge_delay, **line):
        """With the default efficiencies, and the default thresholds of its trades."""
        charge = self.state(0.5, 0, 1)
        wanted = self.droop(df, capacity, **line)
        if recharge_power:
            buying = self.add(op.LATCH, 0.3 - charge, charge - 0.5)
            selling = self.add(op.LATCH, charge - 0.7, 0.5 - charge)
            wanted += self.Delay(recharge_power * (selling - buying), recharge_delay)
        ramp = capacity / activation_time if activation_time else INF
        wanted = self.RateLimiter(wanted, ramp, ramp)
        whole = 3600 * energy / self.step  # no step may move more energy than is there, or has room
        given = self.Min(self.Saturation(wanted, 0, power), charge * (0.95 * whole))
        taken = self.Min(self.Saturation(-wanted, 0, power), (1 - charge) * (whole / 0.95))
        self.close(charge, self.weighted([0.95, -1 / 0.95], [taken, given]) / (3600 * energy))
        return given - taken


def _normals(seed, count):
    """The numbers that `Noise` draws: SplitMix64, and Box and Muller's transform."""
    golden = np.uint64(0x9E3779B97F4A7C15)

    def mixed(bits):
        bits = bits + golden
        bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
        return bits ^ bits >> 31

    first = mixed(mixed(np.array([seed], np.uint64)) + np.arange(count, dtype=np.uint64) * golden)
    radius, angle = (((bits >> 11) + 1) * 2.0**-53 for bits in (first, mixed(first)))
    return np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle)


@dataclass(frozen=True)
class Solution:
    """Attributes:
    signals: Each block's output at the output times.
    probe: The block "y" at every step.
    power: The input of "y" in the middle of every step.
    """

    step: float
    signals: dict
    probe: np.ndarray
    power: np.ndarray


def solve(recipe, parts, nudge=0.0):
    """Solve with `parts` steps to a `GRAIN`. Every value is NaN if a loop does not converge.

    A tiny `nudge` is added to every sum. It shows where rounding decides the result, as in a loop that
    rests at an unstable point.
    """
    step = GRAIN / parts
    circuit = Circuit(recipe, step, nudge)
    steps = round(recipe["duration"] / step)
    assert steps % OUTPUTS == 0, "the output times must fall on steps"
    rows = np.array(circuit.rows, float)[circuit.order]
    place = np.zeros(len(circuit.rows), int)
    place[circuit.order] = range(len(rows))
    rows[:, 1:3] = place[rows[:, 1:3].astype(int)]
    samples, probe, power = op.solve(
        rows,
        np.array(circuit.points, float).reshape(-1, 2),
        circuit.algebraic,
        step,
        steps,
        place[list(circuit.outputs.values())],
        steps // OUTPUTS,
        place[[circuit.outputs["y"], circuit.outputs[recipe["blocks"]["y"][2]]]],
    )
    return Solution(step, dict(zip(circuit.outputs, samples.T, strict=True)), probe, power)
