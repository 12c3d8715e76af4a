import numpy as np
import pytest
from helpers import chain, response

import lfcdyn as lf
from lfcdyn import blocks

TIMES = np.linspace(0.01, 12, 300)
SINE, U = blocks.Sine(2, 2 * np.pi), 2 * np.sin(TIMES)
X, Y = [-1.5, -0.2, 0, 1], [3, -1, 0, 0.5]


@pytest.mark.parametrize(
    ("block", "function"),
    [
        (blocks.Saturation(-0.5, 1), lambda u: np.clip(u, -0.5, 1)),
        (blocks.Deadband(0.7), lambda u: np.sign(u) * np.maximum(np.abs(u) - 0.7, 0)),
        (blocks.Quantizer(0.3), lambda u: 0.3 * np.round(u / 0.3)),
        (blocks.Lookup(X, Y), lambda u: np.interp(u, X, Y)),
    ],
)
def test_a_static_block_and_its_integral_follow_the_formula(block, function):
    run = lf.simulate(chain(SINE, block, blocks.Integrator()), times=TIMES)
    np.testing.assert_allclose(run["s0"], function(U), atol=1e-12)
    middles = (np.arange(2_000_000) + 0.5) * 12 / 2_000_000
    assert run["y"].iloc[-1] == pytest.approx(12 * function(2 * np.sin(middles)).mean(), abs=2e-5)


def test_a_narrow_spike_in_a_table_is_not_stepped_over():
    spike = blocks.Lookup([700, 700.001, 700.002], [0, 1000, 0])
    assert response(blocks.Ramp(), spike, blocks.Integrator(), times=[1000]) == pytest.approx(1, rel=1e-6)


def test_a_long_table_works():
    x = np.linspace(-2, 2, 300)
    found = response(SINE, blocks.Lookup(x, x**3), times=TIMES)
    np.testing.assert_allclose(found, np.interp(U, x, x**3), atol=1e-12)


def test_a_relay_switches_with_hysteresis():
    run = lf.simulate(
        chain(SINE, blocks.Relay(on=1, off=-1, high=3, low=-1), blocks.Integrator()), times=TIMES
    )
    phase = TIMES % (2 * np.pi)
    np.testing.assert_array_equal(run["s0"], np.where((phase > np.pi / 6) & (phase < 7 * np.pi / 6), 3, -1))
    assert run["y"].iloc[-1] == pytest.approx(4 * 2 * np.pi - 12, abs=1e-7)


def test_a_relay_that_never_resets_notices_a_brief_excursion():
    relay = blocks.Relay(on=1.99999, off=-np.inf)
    area = response(SINE, relay, blocks.Integrator(), times=[10])
    assert area == pytest.approx(10 - np.arcsin(1.99999 / 2), abs=1e-5)


def test_a_thermostat_cycles_with_the_period_of_its_closed_form():
    d = lf.Diagram()
    d.add("room", blocks.Lag(1), d.add("heater", blocks.Relay(on=-0.25, off=-0.75), -d["room"]))
    times = np.log(4) + 2 * np.log(3) * np.arange(20)
    np.testing.assert_allclose(lf.simulate(d, times=times)["room"], 0.75, atol=1e-5)


def test_min_and_max_take_any_number_of_inputs():
    d = lf.Diagram()
    inputs = d.add("u", SINE), d.add("ramp", blocks.Ramp(0, 0.2)), 1
    d.add("least", blocks.Min(), *inputs)
    d.add("most", blocks.Max(), *inputs)
    run, columns = lf.simulate(d, times=TIMES), [U, 0.2 * TIMES, np.ones_like(U)]
    np.testing.assert_allclose(run["least"], np.min(columns, axis=0), atol=1e-12)
    np.testing.assert_allclose(run["most"], np.max(columns, axis=0), atol=1e-12)


def test_a_switch_that_slides_along_its_threshold_stays_on_it():
    d = lf.Diagram()
    push = d.add("push", blocks.Relay(0, 0, high=-1, low=3), d["x"])
    d.add("x", blocks.Integrator(initial=1), push)
    x = lf.simulate(d, 20)["x"]
    np.testing.assert_allclose(x, np.maximum(1 - x.index, 0), atol=1e-7)


@pytest.mark.parametrize("slope", [1e-4, 1e-13])
def test_a_large_state_that_leaves_its_threshold_slowly_does_not_stall_the_run(slope):
    d = chain(blocks.Ramp(0, slope), blocks.Integrator(initial=0.5), blocks.Relay(on=0.5, off=0))
    leaves = np.sqrt(2 * np.spacing(0.5) / slope)
    assert lf.simulate(d, 1000).events["time"].item() < 10 * leaves
