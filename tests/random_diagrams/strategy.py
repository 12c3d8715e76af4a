"""Draws recipes, and favours what breaks solvers.

Hypothesis makes new examples by changing old ones a little, which would spend most compilations on the same
few diagrams. So it draws only eight bytes here, and they seed all the choices.

Times lie on a coarse grid, so that instants coincide. Levels have four digits, so that they do not tie.
"""

import math
import random
import string

import hypothesis
import numpy as np
from hypothesis import strategies as st
from scipy import signal

from random_diagrams import reference
from random_diagrams.recipes import structure

PERIODS = 0.1, 0.1, 0.2, 0.3, 0.3, 0.5, 0.6, 1.0, 2.0
COMMON_PERIOD = 6
RESERVES = "FCR", "FCR", "FCR", "AFRR", "FFR", "LoadShedding", "Battery"
LINEAR = "Gain", "Lag", "LeadLag", "TransferFunction", "StateSpace", "PID", "PID", "Integrator"
NONLINEAR = "Saturation", "Deadband", "Quantizer", "Relay", "Lookup", "RateLimiter", "Abs", "Square"
TIMED = "Delay", "SampleHold", "Discrete"
JOINS = "Sum", "Product", "Min", "Max"
ANY = *LINEAR, *NONLINEAR, *TIMED, *JOINS, "Delay", "FCR", "AFRR", "FFR", "LoadShedding", "Battery"
_MOST_BLOCKS = 9


class Draft:
    """A recipe in the making. A method with a block's name draws that block's arguments."""

    def __init__(self, rng, duration):
        self.rng, self.duration, self.blocks = rng, duration, {}

    def add(self, kind, *inputs, **arguments):
        name = string.ascii_lowercase[len(self.blocks)]
        self.blocks[name] = kind, arguments or getattr(self, kind)(), *inputs
        return name

    def add_any(self, kinds, u):
        kind = self.pick(*kinds)
        return self.add(kind, u, self.pick(*self.blocks)) if kind in JOINS else self.add(kind, u)

    def chain(self, kinds, u, count):
        for _ in range(count):
            u = self.add_any(kinds, u)
        return u

    def feed_back(self, total, u, sign=-1):
        kind, arguments, *inputs = self.blocks[total]
        self.blocks[total] = kind, {"signs": [*arguments["signs"], sign]}, *inputs, u

    def pick(self, *choices):
        return self.rng.choice(choices)

    def level(self, low=0.3, high=2.0):
        return float(f"{low * (high / low) ** self.rng.random():.4g}")

    def signed(self, low=0.3, high=2.0):
        return self.pick(1, 1, -1) * self.level(low, high)

    def time(self, low, high):
        grain = self.pick(0.05, 0.1, 0.1, 0.5) if high > 1 else reference.GRAIN
        return round(max(round(self.rng.uniform(low, high) / grain), low > 0) * grain, 2)

    def start(self):
        return self.pick(0.0, self.time(0, 3), self.time(0, 0.4 * self.duration))

    def late(self):
        return self.time(0.4 * self.duration, 0.9 * self.duration)

    def Constant(self):
        return {"value": self.signed()}

    def Step(self):
        return {"time": self.start(), "size": self.signed()}

    def Pulse(self):
        duration = self.pick(self.time(0.05, 1), self.time(1, 8))
        return {"start": self.pick(self.start(), self.late()), "duration": duration, "size": self.signed()}

    def Ramp(self):
        duration = self.time(0.5, 15)
        return {
            "start": self.start(),
            "slope": self.signed(0.5 / duration, 2 / duration),
            "duration": duration,
        }

    def Sine(self):
        return {"amplitude": self.level(), "period": self.level(0.5, 20), "phase": self.pick(0, self.level())}

    def Noise(self):
        seed, tau = self.rng.randrange(1000), self.pick(0, self.level(0.5, 5))
        return {"std": self.level(0.2, 1), "period": self.pick(*PERIODS), "seed": seed, "tau": tau}

    def Recording(self):
        start = self.pick(self.start(), self.late())
        times = np.cumsum([start, *(self.time(0.05, 2) for _ in range(4))]).round(2).tolist()
        values = [0.0, self.signed(), self.signed(), self.signed(), 0.0]
        return {"times": times, "values": values, "hold": self.pick(False, False, True)}

    def Sum(self):
        return {"signs": [1, self.pick(1, -1)]}

    def Gain(self):
        return {"k": self.signed(0.3, 3)}

    def Min(self):
        return {}

    Product = Square = Gain
    Max = Abs = Min

    def limits(self):
        return {"lower": -self.level(0.1, 1.5), "upper": self.level(0.1, 1.5)}

    Saturation = limits

    def Integrator(self):
        return {"initial": self.pick(0, 0, 0, self.signed(0.01, 0.1))} | self.pick({}, self.limits())

    def Lag(self):
        tau = self.level(0.03, 5) if self.rng.random() < 0.95 else 0
        return {"tau": tau} | self.pick({}, {}, {"rate": self.level(0.1, 2)})

    def LeadLag(self):
        return {"lead": self.signed(0.1, 2), "lag": self.level(0.2, 4)}

    def resonance(self):
        speed, damping = self.level(0.5, 6), self.level(0.003, 0.1)
        return {"num": [self.level()], "den": _rounded([speed**-2, 2 * damping / speed, 1])}

    def TransferFunction(self):
        den = signal.butter(self.pick(2, 3, 4, 6, 8), self.level(0.5, 8), analog=True)[1]
        smooth = {"num": [self.level()], "den": _rounded(den / den[-1])}
        direct = {"num": [self.signed(), self.level(), self.level()], "den": [self.level(), self.level(), 1]}
        return self.pick(self.resonance(), smooth, direct)

    def StateSpace(self):
        turn = self.level(0.3, 4)
        return {
            "a": [[-self.level(0.02, 2), turn], [-turn, -self.level(0.02, 2)]],
            "b": [[self.signed()], [self.signed()]],
            "c": [[self.signed(), self.signed()]],
            "d": self.pick(0, self.signed()),
        }

    def PID(self):
        gains = {"kp": self.level(), "ki": self.level(0.05, 1), "kd": self.pick(0, self.level(0.05, 0.5))}
        above_zero = {"lower": self.level(0.05, 0.3), "upper": self.level(0.5, 2)}
        limits = self.pick({}, self.limits(), self.limits(), above_zero)
        tracking = {"anti_windup": "back-calculation", "tracking_time": self.level()}
        windup = self.pick({}, {"anti_windup": "conditional"}, tracking) if limits else {}
        return gains | {"tf": self.level(0.1, 0.5)} | limits | windup

    def Discrete(self):
        pole, gain = self.level(0.3, 0.95), self.level(0.1, 0.6)
        num, den = self.pick(
            ([gain], [1, -pole]),
            ([gain, -self.level(0.02, 0.1)], [1, -1]),
            ([gain, self.signed(0.05, 0.3)], [1, -pole]),
            ([gain, self.level(0.05, 0.3)], [1, -pole, self.level(0.1, 0.8)]),
            ([self.level()], [1, 0]),
        )
        return {"num": num, "den": den, "period": self.pick(*PERIODS)}

    def Deadband(self):
        return {"width": self.level(0.03, 0.6)}

    def Quantizer(self):
        return {"step": self.level(0.1, 0.8)}

    def Relay(self):
        on = self.level(0.02, 0.5)
        off = self.pick(on, round(on - self.level(0.05, 0.6), 6))
        return {"on": on, "off": off, "high": self.level(0.5, 3), "low": self.pick(0, -self.level(0.5, 3))}

    def Lookup(self):
        x = [-self.level(0.5, 2), -self.level(0.05, 0.4), 0, self.level(0.05, 0.4), self.level(0.5, 2)]
        return {"x": x, "y": [-self.level(), -self.signed(), 0, self.signed(), self.level()]}

    def Delay(self):
        return {"time": self.pick(0, *self.rng.sample(PERIODS, 3), self.time(0.05, 1), self.time(1, 8))}

    def RateLimiter(self):
        return {"up": self.level(0.1, 3), "down": self.level(0.1, 3)}

    def SampleHold(self):
        return {"period": self.pick(*PERIODS)}

    def Inertia(self):
        return {"m": self.level(2, 20)}

    def droop(self):
        return {
            "capacity": self.level(0.7, 3),
            "activation_time": self.pick(0, self.level(0.5, 15)),
            "delay": self.pick(0, self.time(0.05, 1.5)),
            "deadband": self.pick(0, self.level(0.01, 0.15), self.level(0.01, 0.15)),
            "full_deviation": self.level(0.2, 0.6),
        }

    def FCR(self):
        return self.droop() | {"deadband_mode": self.pick("step", "step", "offset")}

    def Battery(self):
        trades = {"recharge_power": self.pick(0, self.level(0.1, 0.5)), "recharge_delay": self.time(0, 3)}
        return self.droop() | trades | {"power": self.level(0.7, 3), "energy": self.level(5e-4, 1e-2)}

    def AFRR(self):
        return {
            "capacity": self.level(),
            "ramp": self.level(0.05, 1),
            "delay": self.pick(0, self.pick(*PERIODS), self.time(0.5, 5)),
            "gain": self.level(0.1, 1),
            "integration_time": self.level(1, 20),
            "period": self.pick(*PERIODS),
        }

    def FFR(self):
        pulse = {name: self.level(0.2, 1.5) for name in ("delay", "activation_time", "hold", "release_time")}
        recovery = {"recovery": self.pick(0, self.level(0.5, 1)), "recovery_delay": self.level(0.2, 1)}
        sizes = {"capacity": self.level(), "threshold": self.level(0.05, 0.5), "cycle": self.level(13.1, 40)}
        return sizes | pulse | recovery

    def LoadShedding(self):
        return {
            "load": self.level(1, 4),
            "thresholds": [self.level(0.05, 0.25), self.level(0.25, 0.8)],
            "shares": [self.level(0.1, 0.4), self.level(0.1, 0.4)],
            "pickup": round(self.time(0.05, 0.6) + self.level(0.01, 0.04), 5),
            "breaker_delay": self.time(0, 0.3),
        }


def _rounded(numbers):
    return [float(f"{number:.4g}") for number in numbers]


# Sources. Each adds its blocks to a draft and returns its output.


def plain_source(d):
    return d.add(d.pick("Step", "Step", "Pulse", "Pulse", "Ramp", "Sine", "Noise", "Recording", "Constant"))


def restless_source(d):
    return d.add(d.pick("Sine", "Sine", "Noise"))


def two_sources(d):
    return d.add(d.pick(*JOINS), plain_source(d), plain_source(d))


def clock_feature(d):
    """A short feature late in the run, of which no source's own times tell."""
    at, width = d.late(), d.level(0.3, 3)
    if d.pick(True, True, False):
        clock = d.add("Ramp", start=0, slope=1)
    else:
        clock = d.add("Integrator", d.add("Step", time=0, size=1))
    corners = [round(at + share * width, 5) for share in (0, 0.4, 1)]
    match d.pick("table", "saturated", "tent", "bent", "saturations", "saturations", "saturations", "dome"):
        case "saturations":
            since = d.add("Deadband", clock, width=at)
            rise, fall = (d.add("Saturation", since, lower=0, upper=k * width) for k in (0.5, 1))
            return d.add("Sum", rise, rise, fall, signs=[1, 1, -1])
        case "dome":
            since = d.add("Sum", clock, d.add("Constant", value=at), signs=[1, -1])
            square = d.add("Product", since, since, k=round((d.duration / 2) ** -2 * 500, 6))
            return d.add("Saturation", square, lower=0, upper=d.level(0.1, 0.5))
        case "saturated":
            clock = d.add("Saturation", clock, lower=corners[0], upper=corners[2])
        case "tent":
            rise = d.add("Deadband", clock, width=at)
            return d.add("Min", rise, d.add("Lookup", clock, x=corners[1:], y=[d.level(), 0]))
        case "bent":
            clock = d.add("Product", clock, clock, k=1 / at)
    return d.add("Lookup", clock, x=corners, y=[0, d.signed(1, 3), 0])


def delayed_feature(d):
    """A short feature that comes out of a long delay when all else is quiet."""
    start = d.time(0, 0.2 * d.duration)
    u = d.add("Pulse", start=start, duration=d.time(0.1, 1), size=d.signed(1, 3))
    u = d.chain(["Lag", "RateLimiter", "LeadLag"], u, d.pick(0, 1, 1))
    return d.add("Delay", u, time=d.time(0.2 * d.duration, 0.7 * d.duration))


def crest(d):
    """Only the tips of a slow sine."""
    amplitude = d.level(5, 50)
    u = d.add("Sine", amplitude=amplitude, period=d.level(0.3 * d.duration, 2 * d.duration), phase=0)
    return d.add("Deadband", u, width=round(amplitude * (1 - d.level(0.002, 0.03)), 5))


def measured_frequency(d):
    """Evenly spaced, so that it can be replayed."""
    times, values = list(range(0, d.duration, 2)), [0.0]
    for _ in times[1:]:
        values.append(round(0.6 * values[-1] + d.rng.gauss(0, 0.2), 5))
    return d.add("Recording", times=times, values=values, hold=d.pick(False, False, True))


# What the source drives.


def open_chain(d, u):
    return d.chain(ANY, u, d.rng.randint(1, 4))


def loop(d, u):
    error = d.add("Sum", u, signs=[1])
    plant = d.add_any(["Lag", "Lag", "Integrator", "Inertia"], d.chain(ANY, error, d.rng.randint(1, 3)))
    d.feed_back(error, d.chain([*TIMED, *NONLINEAR, "Gain"], plant, d.pick(0, 1)))
    return plant


def sliding_loop(d, u):
    total = d.add("Sum", u, signs=[1])
    plant = d.add_any(["Lag", "Integrator", "Inertia"], total)
    kind = d.pick("Relay", "Relay", "Quantizer", "FCR")
    arguments = getattr(d, kind)()
    if kind == "Relay":
        arguments["off"] = arguments["on"]
    if kind == "FCR":
        arguments |= {
            "activation_time": 0,
            "delay": 0,
            "deadband": d.level(0.05, 0.2),
            "deadband_mode": "step",
        }
    switch = d.add(kind, plant, **arguments)
    d.feed_back(
        total, d.chain(["Gain", "Saturation", "Product"], switch, d.pick(0, 0, 1)), 1 if kind == "FCR" else -1
    )
    return d.pick(plant, switch)


def ringing_loop(d, u):
    error = d.add("Sum", u, signs=[1])
    plant = d.add("TransferFunction", error, **d.resonance())
    weak = d.add("Gain", plant, k=d.signed(0.01, 0.2))
    d.feed_back(error, d.chain(["Delay", "Saturation", "Lag", "SampleHold"], weak, d.pick(0, 1, 1)))
    return plant


def delay_loop(d, u):
    """A loop that only a delay closes."""
    total = d.add("Sum", u, signs=[1])
    late = d.add("Delay", d.chain([*NONLINEAR, "SampleHold"], total, d.pick(0, 1)), time=d.time(0.2, 3))
    d.feed_back(total, d.add("Gain", late, k=d.pick(d.signed(0.2, 0.7), d.level(0.85, 0.98))))
    return total


def algebraic_loop(d, u):
    """A linear loop with a direct path. Its gain is small, because the reference solves it by iteration."""
    total = d.add("Sum", u, signs=[1])
    kind, arguments = d.pick(
        ("LeadLag", {"lead": d.signed(0.1, 1), "lag": d.level(1, 3)}),
        (
            "TransferFunction",
            {"num": [d.signed(0.1, 0.6), d.level(), 1], "den": [d.level(1, 2), d.level(), 1]},
        ),
        ("StateSpace", d.StateSpace() | {"d": d.signed(0.2, 1)}),
        ("PID", {"kp": d.level(0.2, 1), "ki": d.level(), "kd": 0, "tf": 0.1}),
        ("Discrete", d.Discrete()),
        ("Lag", {"tau": 0}),
    )
    output = d.add(kind, total, **arguments)
    d.feed_back(total, d.add("Gain", output, k=d.signed(0.1, 0.4)))
    if d.pick(True, False):
        d.feed_back(total, d.add_any(NONLINEAR, d.add("Lag", output, tau=d.level())))
    return output


def samplers(d, u):
    if d.pick(True, False):
        return d.chain(TIMED, d.add("Lag", u), d.rng.randint(2, 4))
    error = d.add("Sum", u, signs=[1])
    plant = d.add("Lag", d.chain(TIMED, error, d.rng.randint(1, 2)))
    d.feed_back(error, d.chain(TIMED, plant, d.rng.randint(1, 2)))
    return plant


def two_rates(d, u):
    """A controller that reads a faster sensor, with a delay of whole periods somewhere."""
    fast, slow = d.pick((0.1, 0.2), (0.1, 0.3), (0.1, 0.3), (0.2, 0.6), (0.2, 0.3), (0.1, 1.0))
    error = d.add("Sum", u, signs=[1])
    path = [("SampleHold", {"period": fast}), ("Discrete", d.Discrete() | {"period": slow})]
    path.insert(d.pick(0, 1, 1, 2), ("Delay", {"time": d.pick(fast, slow, 0.3, 0.7)}))
    u = error
    for kind, arguments in path:
        u = d.add(kind, u, **arguments)
    plant = d.add("Lag", u)
    d.feed_back(error, plant)
    return plant


def area(d, u):
    balance = d.add("Sum", u, signs=[-1])
    df = d.add("Inertia", balance)
    if d.pick(True, True, False):
        d.feed_back(balance, d.add("Gain", df, k=d.level(0.2, 2)))
    for _ in range(d.rng.randint(1, 3)):
        d.feed_back(balance, d.add_any(RESERVES, df), 1)
    return df


def asset(d, u):
    return d.add_any(RESERVES, d.chain(["Lag", *TIMED], u, d.pick(0, 1)))


_QUIET = clock_feature, clock_feature, clock_feature, delayed_feature, delayed_feature, crest
_SOURCES = *[plain_source] * 7, two_sources, two_sources, *_QUIET, measured_frequency, measured_frequency
_BODIES = (
    *[open_chain, loop, area] * 2,
    sliding_loop,
    ringing_loop,
    delay_loop,
    algebraic_loop,
    samplers,
    two_rates,
    asset,
)


def recipe_from(seed):
    """A recipe whose output moves, and whose signals stay bounded."""
    rng = random.Random(seed)
    source = rng.choice(_SOURCES)
    body = rng.choice(_BODIES + (asset,) * (6 if source is measured_frequency else 0))
    if body is two_rates:
        source = restless_source
    while True:
        d = Draft(rng, rng.choice([60, 120, 300] if source in _QUIET or body is two_rates else [20, 30, 60]))
        output = d.chain(ANY, body(d, source(d)), rng.choice([0, 0, 1]))
        probe = "Lag", {"tau": d.duration / 50}, output
        recipe = {"duration": d.duration, "blocks": d.blocks | {"y": probe}}
        allowed = body is algebraic_loop or not reference.Circuit(recipe, reference.GRAIN).algebraic
        if 3 <= len(d.blocks) <= _MOST_BLOCKS and allowed and is_lively(recipe):
            return recipe


def is_lively(recipe):
    signals = reference.solve(recipe, parts=3).signals
    return np.ptp(signals["y"]) > 0.01 and all(np.abs(each).max() < 2000 for each in signals.values())


def recipes(salt=0):
    """The strategy. Another `salt` gives other diagrams, even from the bytes that hypothesis likes best."""
    return st.binary(min_size=8, max_size=8).map(lambda drawn: recipe_from(f"{salt} {drawn.hex()}"))


def drawn(count, seed):
    """`count` recipes that differ in their blocks or wiring, the same for the same seed."""
    found = {}

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=math.ceil(1.4 * count) + 5,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(recipes(seed))
    def collect(recipe):
        found.setdefault(structure(recipe), recipe)

    collect()
    return list(found.values())[:count]
