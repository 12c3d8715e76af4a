"""A recipe is a diagram as plain data. This module builds it, prints it, and changes its time or units.

    {"duration": 20, "blocks": {"a": ("Step", {"time": 1, "size": 2}), "y": ("Lag", {"tau": 0.4}, "a")}}

Each block is its kind, its arguments and its inputs. The last is always the lag "y", through which a signal
that jumps or chatters can be compared fairly.
"""

import functools
import operator

import control
import numpy as np
import pandas as pd

import lfcdyn as lf
from lfcdyn import blocks, grid

# The unit of each argument, as powers of the units of the input, the output and the time.
IN, OUT, TIME, GAIN, RATE = (1, 0, 0), (0, 1, 0), (0, 0, 1), (-1, 1, 0), (0, 1, -1)
_UNITS = {
    IN: "on off x",
    OUT: "value size amplitude std values initial lower upper width step high low y"
    " capacity load power recharge_power",
    TIME: "time start duration period tau times lead lag tf delay activation_time integration_time hold"
    " release_time recovery_delay cycle pickup breaker_delay recharge_delay tracking_time",
    GAIN: "k kp num c d",
    RATE: "slope rate up down ramp",
    (-1, 1, -1): "ki",
    (-1, 1, 1): "kd",
    (1, -1, 1): "m",
    (0, 1, 1): "energy",
    (0, 0, -1): "a b",
}
_UNIT_OF = {name: powers for powers, names in _UNITS.items() for name in names.split()}
_KEEP_THE_UNIT = "Sum Abs Lag LeadLag Saturation Deadband Quantizer Min Max Delay RateLimiter SampleHold AFRR"
_READ_HERTZ = "FCR", "FFR", "LoadShedding", "Battery"
_STARTS = {"Step": "time", "Pulse": "start", "Ramp": "start", "Recording": "times"}


def build(recipe, external=None):
    """The diagram. The block named by `external` becomes its input."""
    d = lf.Diagram()
    for name, (kind, arguments, *names) in recipe["blocks"].items():
        if name == external:
            d.input(name)
        else:
            d.add(name, *_block_and_inputs(kind, arguments, [d[each] for each in names]))
    return d


def _block_and_inputs(kind, arguments, inputs):
    match kind:
        case "Sum":
            terms = (u if sign > 0 else -u for sign, u in zip(arguments["signs"], inputs, strict=True))
            return [functools.reduce(operator.add, terms)]
        case "Abs":
            return [abs(inputs[0])]
        case "Product":
            return blocks.Gain(**arguments), inputs[0] * inputs[1]
        case "Square":
            return blocks.Gain(**arguments), inputs[0] ** 2
        case "Recording":
            return [blocks.Recording(pd.Series(arguments["values"], arguments["times"]), arguments["hold"])]
        case "Discrete":
            return control.tf(arguments["num"], arguments["den"], arguments["period"]), *inputs
    return getattr(blocks if hasattr(blocks, kind) else grid, kind)(**arguments), *inputs


def text(recipe):
    """The recipe as a Python literal, with one block a line."""
    lines = "".join(f"    {name!r}: {block!r},\n" for name, block in recipe["blocks"].items())
    return f"{{'duration': {recipe['duration']!r}, 'blocks': {{\n{lines}}}}}"


def structure(recipe):
    """The kinds and the wiring, without the numbers."""
    return tuple((kind, *inputs) for kind, _, *inputs in recipe["blocks"].values())


def with_values(recipe, values):
    """The recipe with other arguments, given by paths such as "a.size"."""
    changed = dict(recipe["blocks"])
    for path, value in values.items():
        name, argument = path.split(".")
        kind, arguments, *inputs = changed[name]
        changed[name] = kind, arguments | {argument: value}, *inputs
    return recipe | {"blocks": changed}


def smaller(recipe):
    """Each recipe that has one block bridged or one term of a sum left out, and no block that is unused."""
    whole = recipe["blocks"]
    candidates = []
    for name, (kind, arguments, *inputs) in list(whole.items())[:-1]:
        for k, source in enumerate(inputs):
            candidates.append(
                {key: (*b[:2], *(source if u == name else u for u in b[2:])) for key, b in whole.items()}
            )
            if kind == "Sum" and len(inputs) > 2:
                signs = {"signs": arguments["signs"][:k] + arguments["signs"][k + 1 :]}
                candidates.append(whole | {name: (kind, signs, *inputs[:k], *inputs[k + 1 :])})
    for candidate in candidates:
        used = {"y"}
        for _ in candidate:
            used |= {u for name in used for u in candidate[name][2:]}
        if (kept := {name: block for name, block in candidate.items() if name in used}) != whole:
            yield recipe | {"blocks": kept}


def shifted(recipe, seconds):
    """The recipe with every source that has a start starting later."""
    starts = {
        f"{name}.{_STARTS[kind]}": np.add(arguments[_STARTS[kind]], seconds).tolist()
        for name, (kind, arguments, *_) in recipe["blocks"].items()
        if kind in _STARTS
    }
    return with_values(recipe, starts)


def random_units(recipe, rng, decades):
    """A factor for each signal. It is shared where a block keeps the unit, and is 1 for a frequency."""
    group = {name: {name} for name in recipe["blocks"]}
    for name, (kind, _, *inputs) in recipe["blocks"].items():
        if kind in _KEEP_THE_UNIT.split() or kind == "Integrator":
            joined = set().union(*(group[each] for each in [name, *inputs]))
            group |= dict.fromkeys(joined, joined)
    hertz = {block[2] for block in recipe["blocks"].values() if block[0] in _READ_HERTZ}
    drawn = {name: 10.0 ** rng.randint(-decades, decades) for name in group}
    return {name: 1.0 if members & hertz else drawn[min(members)] for name, members in group.items()}


def has_a_unit_of_time(recipe):
    """An `Integrator` has no time constant with which to change the unit of time."""
    return any(block[0] == "Integrator" for block in recipe["blocks"].values())


def in_units(recipe, factors, second):
    """The same model, with each signal multiplied by its factor and each time by `second`."""
    changed = {}
    for name, (kind, arguments, *inputs) in recipe["blocks"].items():
        given = np.prod([factors[each] for each in inputs]) ** (2 if kind == "Square" else 1)
        units = np.array([given, factors[name], second])
        new = {
            key: np.multiply(value, np.prod(units ** _UNIT_OF[key])).tolist()
            if key in _UNIT_OF and not isinstance(value, bool)
            else value
            for key, value in arguments.items()
        }
        if kind == "TransferFunction":
            new = {
                key: (value * second ** np.arange(len(value))[::-1]).tolist() for key, value in new.items()
            }
        changed[name] = kind, new, *inputs
    return {"duration": recipe["duration"] * second, "blocks": changed}
