import dataclasses
import math

import numpy as np
import pytest
from helpers import chain, second_order

import lfcdyn as lf
from lfcdyn import blocks

FINE = np.linspace(0, 30, 3_000_001)


def brute_force(y, band, window):
    """Every metric, straight from its definition, on a very fine grid."""
    dt, e = FINE[1], y - y[0]
    shift, outside, largest = round(window / dt), np.abs(e) > band, np.abs(e).argmax()
    slopes = (y[shift:] - y[:-shift]) / window
    return {
        "nadir": y.min(),
        "nadir_time": FINE[y.argmin()],
        "peak": y.max(),
        "peak_time": FINE[y.argmax()],
        "final": y[-1],
        "rocof": slopes[np.abs(slopes).argmax()],
        "recovery_time": FINE[largest + outside[largest:].argmin()],
        "settling_time": FINE[outside][-1],
        "time_outside": outside.sum() * dt,
        "ise": np.trapezoid(e**2, FINE),
        "itae": np.trapezoid(FINE * np.abs(e), FINE),
    }


def ringing():
    d = second_order()
    d.add("f", 50 - d["speed"])
    omega = math.sqrt(4 - 0.04)
    return d, 50 - 4 / omega * np.exp(-0.2 * FINE) * np.sin(omega * FINE)


def test_every_metric_of_a_run_meets_its_definition():
    d, exact = ringing()
    found = dataclasses.asdict(lf.simulate(d, 30).metrics("f", band=0.1, window=0.3))
    assert found.pop("cut_off") == ()
    assert found == pytest.approx(brute_force(exact, 0.1, 0.3), abs=1e-4)


def test_every_metric_of_a_sweep_meets_its_definition():
    d, exact = ringing()
    found = lf.sweep(d, {"gain.k": [4]}, 30, "f", band=0.1, window=0.3, tolerance=1e-6)
    for name, expected in brute_force(exact, 0.1, 0.3).items():
        assert found[name].item() == pytest.approx(expected, abs=2e-4), name


def test_metrics_do_not_depend_on_the_output_grid():
    d, _ = ringing()
    assert lf.simulate(d, times=[0, 30]).metrics("f") == lf.simulate(d, 30).metrics("f")


def test_a_signal_that_jumps_has_exact_metrics():
    found = lf.simulate(chain(blocks.Pulse(1, 2, -3), blocks.Gain(1)), 5).metrics("y")
    assert dataclasses.astuple(found)[:-1] == pytest.approx((-3, 1, 0, 0, 0, -6, 3, 3, 2, 18, 12))


def test_a_signal_that_never_leaves_the_band_needs_no_time():
    found = lf.simulate(chain(blocks.Sine(0.01, 2), blocks.Gain(1)), 5).metrics("y")
    assert (found.recovery_time, found.settling_time, found.time_outside) == (0, 0, 0)


def test_a_metric_that_the_horizon_cuts_off_says_so():
    d = lf.grid.continental_europe()
    found = lf.simulate(d, 10).metrics("frequency", band=0.2)
    assert found.cut_off == ("nadir", "nadir_time", "recovery_time", "settling_time", "time_outside")
    assert found.recovery_time == found.settling_time == math.inf
    swept = lf.sweep(d, {"fcr.activation_time": [5, 30]}, 10, "frequency", metrics="nadir")
    assert swept["nadir_cut_off"].values.tolist() == [False, True]


def test_a_rocof_whose_window_outlasts_the_run_is_cut_off():
    d = lf.grid.continental_europe()
    assert "rocof" in lf.simulate(d, 0.3).metrics("frequency").cut_off
    assert "rocof" not in lf.simulate(d, 0.6).metrics("frequency").cut_off


def test_of_equal_extremes_the_first_counts():
    found = lf.simulate(chain(blocks.Sine(1, 1), blocks.Gain(1)), 1000).metrics("y", band=0.5)
    assert (found.peak_time, found.nadir_time, found.recovery_time) == pytest.approx((0.25, 0.75, 5 / 12))


def test_a_saturated_reserve_peaks_when_it_reaches_its_capacity():
    found = lf.simulate(lf.grid.continental_europe(), 60).metrics("fcr")
    assert found.peak_time == pytest.approx(1.5 + 30, abs=1e-4)


def test_time_outside_counts_from_a_start_on_the_lower_edge():
    found = lf.simulate(lf.grid.continental_europe(), 60).metrics("frequency", band=0)
    assert found.time_outside == pytest.approx(60)


def test_a_jump_at_the_very_end_has_not_recovered():
    found = lf.simulate(chain(blocks.Pulse(5, 2, -3), blocks.Gain(1)), 5).metrics("y")
    assert found.recovery_time == math.inf


@pytest.mark.parametrize("options", [{"band": -1}, {"window": 0}, {"window": math.nan}])
def test_a_bad_band_or_window_is_refused(options):
    with pytest.raises(lf.LfcdynError, match=next(iter(options))):
        lf.simulate(second_order(), 1).metrics("y", **options)


@pytest.mark.parametrize("window", [1e-7, 1e-3, 0.5, 7.0, 25.0])
def test_the_rocof_of_a_sine_holds_for_any_window(window):
    """Once the window lies within the run, the change is 2 sin(ω w / 2) cos(...); before that, a sine."""
    omega = 2 * math.pi / 4
    d = chain(blocks.Sine(1, 4), blocks.Gain(1))
    before = math.sin(min(omega * window, math.pi / 2))
    exact = max(2 * abs(math.sin(omega * window / 2)), before) / window
    assert abs(lf.simulate(d, 30).metrics("y", window=window).rocof) == pytest.approx(exact, rel=1e-5)
    swept = lf.sweep(
        d, {"y.k": [1.0]}, 30, "y", metrics="rocof", window=window, tolerance=1e-4 * min(window, 1)
    )
    assert abs(swept["rocof"].item()) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(("window", "stairs"), [(0.29, 3), (0.3, 3), (0.31, 4), (0.1, 1), (0.7, 7)])
def test_a_window_that_ends_on_a_jump_holds_only_one_of_the_jumps_at_its_ends(window, stairs):
    run = lf.simulate(chain(blocks.Ramp(0, 1), blocks.SampleHold(0.1)), 20)
    assert run.metrics("y", window=window).rocof == pytest.approx(0.1 * stairs / window)


def test_a_steeper_change_long_after_a_calm_is_found():
    d = chain(blocks.Step(0, 1), blocks.Lag(2))
    d.add("later", blocks.Lag(0.01), d.add("pulse", blocks.Pulse(900, 0.2, -0.3)))
    d.add("both", d["y"] + d["later"] + 1e-3 * d.add("ripple", blocks.Sine(1, 3)))
    rocof = lf.simulate(d, 1000).metrics("both").rocof
    assert abs(rocof) == pytest.approx(0.6, abs=3e-3)
    assert lf.simulate(d, 800).metrics("both").rocof == pytest.approx(2 * -math.expm1(-0.25), abs=3e-3)


def test_a_jump_at_the_very_end_counts_in_the_rocof():
    metrics = lf.simulate(chain(blocks.Step(5, -2), blocks.Gain(1)), 5).metrics("y")
    assert (metrics.rocof, "rocof" in metrics.cut_off) == (-4, True)
