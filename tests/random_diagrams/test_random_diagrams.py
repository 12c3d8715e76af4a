"""The quick mode of `make soak`, and tests of the means by which it judges."""

import math
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lfcdyn import blocks
from random_diagrams import checks, recipes, reference, strategy

TESTS = Path(__file__).parents[1]
TIMES = np.linspace(0, 20, reference.OUTPUTS + 1)
STEP = "Step", {"time": 0, "size": 1}


def recipe_of(**named):
    return {"duration": 20, "blocks": named | {"y": ("Lag", {"tau": 0.4}, list(named)[-1])}}


def test_random_diagrams_agree_with_the_reference_and_with_themselves():
    """It runs in a process of its own, with a cache of its own."""
    command = [sys.executable, "-m", "random_diagrams", "--count", "14", "--seed", "0", "--processes", "1"]
    paths = os.pathsep.join([str(TESTS.parent), str(TESTS)])
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    passed = {row[0]: row[1] for row in map(str.split, done.stdout.splitlines()) if len(row) > 1}
    assert int(passed["simulate"]) >= 11, done.stdout
    assert all(int(passed[check]) for check in checks.CHECKS if check != "size"), done.stdout


def test_the_recipes_are_varied_and_use_every_generic_block():
    drawn = strategy.drawn(200, seed=0)
    assert len({recipes.structure(recipe) for recipe in drawn}) == 200
    kinds = {block[0] for recipe in drawn for block in recipe["blocks"].values()}
    assert kinds >= {*blocks.__all__, *strategy.RESERVES, "Inertia", "Discrete"}
    assert strategy.drawn(20, seed=0) == drawn[:20]


def test_the_reference_solves_a_loop_around_a_delay():
    loop = recipe_of(
        a=STEP,
        b=("Sum", {"signs": [1, -1]}, "a", "c"),
        c=("Delay", {"time": 1}, "d"),
        d=("Integrator", {}, "b"),
    )
    exact = sum((-1) ** k * (TIMES - k).clip(0) ** (k + 1) / float(math.factorial(k + 1)) for k in range(20))
    assert reference.solve(loop, parts=50).signals["d"] == pytest.approx(exact, abs=1e-6)


def test_the_reference_slides_with_the_equivalent_control():
    sliding = recipe_of(
        a=STEP,
        b=("Sum", {"signs": [1, -1]}, "a", "d"),
        c=("Integrator", {}, "b"),
        d=("Relay", {"on": 2, "off": 2, "high": 3, "low": 0}, "c"),
    )
    signals = reference.solve(sliding, parts=500).signals
    assert signals["c"] == pytest.approx(TIMES.clip(0, 2), abs=1e-3)
    assert signals["y"] == pytest.approx(1 - np.exp(-(TIMES - 2).clip(0) / 0.4), abs=1e-3)


def test_the_reference_takes_ticks_that_coincide_in_the_order_of_the_flow():
    sampled = recipe_of(
        a=("Ramp", {"start": 0, "slope": 1}),
        b=("SampleHold", {"period": 0.1}, "a"),
        c=("Discrete", {"num": [1], "den": [1, 0], "period": 0.3}, "b"),
    )
    exact = 0.3 * (np.arange(len(TIMES)) // 3 - 1).clip(0)
    assert reference.solve(sampled, parts=7).signals["c"] == pytest.approx(exact)


def test_the_reference_is_the_same_in_other_units():
    """Powers of two change no rounding."""
    for number, recipe in enumerate(strategy.drawn(60, seed=1)):
        decimal = recipes.random_units(recipe, random.Random(number), decades=2)
        factors = {name: 2.0 ** round(math.log10(factor)) for name, factor in decimal.items()}
        plain = reference.solve(recipe, parts=5).probe
        other = reference.solve(recipes.in_units(recipe, factors, 1.0), parts=5).probe
        np.testing.assert_allclose(other / factors["y"], plain, atol=1e-6)


def test_a_rest_at_an_unstable_point_is_undecided():
    balanced = recipe_of(
        a=("Step", {"time": 19, "size": 1}),
        b=("Sum", {"signs": [1, 1]}, "a", "c"),
        c=("Inertia", {"m": 0.5}, "b"),
    )
    verdict = checks.Truth(balanced).judge({"y": 0 * TIMES}, lambda s: s.signals, {"y": 1}, 1e-4)
    assert verdict[0] == "undecided"


@pytest.mark.parametrize(("error", "outcome"), [(0, "passed"), (1e-3, "wrong"), (np.nan, "wrong")])
def test_an_error_of_a_thousandth_is_found(error, outcome):
    found = {"y": 1 - np.exp(-TIMES / 0.4) + error}
    verdict = checks.Truth(recipe_of(a=STEP)).judge(
        found, lambda s: s.signals, {"y": 1}, checks.AGAINST_REFERENCE
    )
    assert verdict[0] == outcome


def test_a_sampled_chatter_is_undecided():
    """Which side of a sliding relay a sampler catches depends on the step."""
    chatter = recipe_of(
        a=STEP,
        b=("Sum", {"signs": [1, -1]}, "a", "d"),
        c=("Integrator", {}, "b"),
        d=("Relay", {"on": 2, "off": 2, "high": math.e, "low": 0}, "c"),
        e=("SampleHold", {"period": 0.3}, "d"),
    )
    verdict = checks.Truth(chatter).judge({"y": 0 * TIMES}, lambda s: s.signals, {"y": 1}, 1e-4)
    assert verdict[0] == "undecided"


def test_a_battery_that_swings_about_its_empty_state_does_not_hold_up_the_run():
    """A long step that contains the start of its charging shows a crossing that no shorter step has."""
    battery = {"power": 2.0, "energy": 0.002471, "capacity": 1.002, "activation_time": 1.759, "delay": 1.45}
    battery |= {"deadband": 0, "full_deviation": 0.228, "recharge_power": 0, "recharge_delay": 0.1}
    swinging = recipe_of(
        a=("Recording", {"times": [1, 1.772, 2.544], "values": [0, 0.772, 0], "hold": False}),
        b=("Sum", {"signs": [-1, 1]}, "a", "d"),
        d=("Battery", battery, "c"),
        c=("Inertia", {"m": 2.191}, "b"),
    )
    trial = checks.Trial(swinging)
    found = trial.signals(trial.diagram, TIMES, duration=900, method="rk45")
    verdict, detail = trial.truth.judge(found, lambda s: s.signals, trial.sizes, checks.AGAINST_REFERENCE)
    assert verdict == "passed", detail
