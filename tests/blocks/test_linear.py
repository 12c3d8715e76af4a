import numpy as np
import pytest
from helpers import chain, response
from scipy import signal

import lfcdyn as lf
from lfcdyn import blocks

TIMES = np.linspace(0, 8, 161)


@pytest.mark.parametrize(
    ("block", "num", "den"),
    [
        (blocks.Lag(2), [1], [2, 1]),
        (blocks.LeadLag(-1, 0.5), [-1, 1], [0.5, 1]),
        (blocks.TransferFunction([0, 2, 1], [0, 2, 3, 4, 1]), [2, 1], [2, 3, 4, 1]),
        (blocks.TransferFunction([3, 2, 1], [2, 1, 4]), [3, 2, 1], [2, 1, 4]),
        (blocks.StateSpace([[0, 1], [-2, -3]], [0, 1], [1, 0], 0.5), [0.5, 1.5, 2], [1, 3, 2]),
        (blocks.PID(2, 0.5, 0.3, 0.2), [0.7, 2.1, 0.5], [0.2, 1, 0]),
    ],
)
def test_a_step_response_agrees_with_scipy(block, num, den):
    found = response(blocks.Step(), block, times=TIMES)
    np.testing.assert_allclose(found, signal.step((num, den), T=TIMES)[1], atol=2e-7)


def test_a_transfer_function_without_states_is_a_gain():
    assert response(blocks.Step(), blocks.TransferFunction(3, 2), times=[1]) == 1.5


def test_a_state_space_takes_several_inputs_and_gives_several_outputs():
    a, b, c, direct = [[-1.0, 2], [-2, -1]], [[1, 0], [0.5, 2]], [[1, 0], [1, -1]], [[0, 0], [1, 0]]
    d = lf.Diagram()
    outputs = d.add(
        "plant", blocks.StateSpace(a, b, c, direct), d.add("u", blocks.Step()), d.add("v", blocks.Ramp())
    )
    run = lf.simulate(d, times=TIMES)
    expected = signal.lsim((a, b, c, direct), np.column_stack([np.ones_like(TIMES), TIMES]), TIMES)[1]
    np.testing.assert_allclose(np.column_stack([run[y] for y in outputs]), expected, atol=1e-6)


def test_coefficients_change_without_a_new_block():
    d = chain(blocks.Step(), blocks.TransferFunction([1], [1, 1]))
    assert lf.simulate(d, times=[1], params={"y.den": [1, 2]})["y"].item() == pytest.approx(
        (1 - np.exp(-2)) / 2
    )
    with pytest.raises(lf.LfcdynError, match="keep its shape"):
        lf.simulate(d, 1, params={"y.den": [1, 2, 3]})
    with pytest.raises(lf.LfcdynError, match=r"den\[0\] must not be 0"):
        lf.sweep(d, {"y.den[0]": [1, 0]}, 1, "y")


def test_a_rate_limited_lag_ramps_and_then_settles():
    expected = np.where(TIMES < 3, 0.25 * TIMES, 1 - 0.25 * np.exp(3 - TIMES))
    np.testing.assert_allclose(response(blocks.Step(), blocks.Lag(1, 0.25), times=TIMES), expected, atol=1e-7)


@pytest.mark.parametrize("gain", [1, -1])
def test_a_limited_integrator_holds_its_limit_and_releases_at_once(gain):
    limited = blocks.Integrator(lower=-1.5, upper=1.5)
    found = response(blocks.Sine(1, 2 * np.pi), blocks.Gain(gain), limited, times=TIMES[:126])
    expected = np.where(np.pi > TIMES, np.minimum(1 - np.cos(TIMES), 1.5), 0.5 - np.cos(TIMES))[:126]
    np.testing.assert_allclose(found, gain * expected, atol=2e-7)
    assert np.abs(found).max() == 1.5


def test_an_integrator_that_only_just_touches_its_limit_loses_the_excess():
    found = response(
        blocks.Sine(1, 2 * np.pi), blocks.Gain(1), blocks.Integrator(upper=1.9999), times=[2 * np.pi]
    )
    assert found == pytest.approx(-1e-4, abs=2e-7)


def test_a_pid_leaves_its_limit_as_soon_as_the_error_turns():
    d = lf.Diagram()
    d.add("y", blocks.PID(kp=1, ki=2, lower=-1, upper=1), d.add("u", blocks.Pulse(0, 50, 1.25)) - 0.25)
    np.testing.assert_allclose(lf.simulate(d, times=[49, 50, 51])["y"], [1, 0.75, 0.25], atol=1e-7)


ANTI_WINDUP = [None, "conditional", "back-calculation"]


@pytest.mark.parametrize("anti_windup", ANTI_WINDUP)
@pytest.mark.parametrize(
    ("gains", "limits"),
    [
        ((2, 0, 0), (20, 100)),
        ((-2, 0, 0), (-100, -20)),
        ((2, 0.1, 0), (20, 100)),
        ((-2, 0.4, 0), (-51, 31)),  # the integral alone reaches 80
    ],
)
def test_limits_leave_a_pid_alone_while_its_output_is_between_them(anti_windup, gains, limits):
    pid = blocks.PID(*gains, lower=limits[0], upper=limits[1], anti_windup=anti_windup)
    found = response(blocks.Step(0, 25), pid, times=TIMES)
    np.testing.assert_allclose(found, 25 * (gains[0] + gains[1] * TIMES), atol=1e-6)


@pytest.mark.parametrize("anti_windup", ANTI_WINDUP)
def test_an_integral_may_pass_a_limit_where_the_derivative_cancels_it(anti_windup):
    free, limited = (
        blocks.PID(0.1, 1, 1),
        blocks.PID(0.1, 1, 1, lower=-1.5, upper=1.5, anti_windup=anti_windup),
    )
    run = lf.simulate(chain(blocks.Sine(1, 2 * np.pi), limited), times=TIMES)
    assert run["y.integral"].max() == pytest.approx(2, abs=1e-3)
    np.testing.assert_allclose(run["y"], response(blocks.Sine(1, 2 * np.pi), free, times=TIMES), atol=1e-6)


@pytest.mark.parametrize("anti_windup", ANTI_WINDUP)
def test_a_proportional_controller_keeps_no_offset_from_resting_at_a_limit(anti_windup):
    pid = blocks.PID(2, lower=20, upper=100, anti_windup=anti_windup)
    assert response(blocks.Step(5, 25), pid, times=[4, 6]) == pytest.approx([20, 50])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("options", "integral"),
    [
        ({}, 1),
        ({"kp": -0.5}, 1.5),  # the output reaches its limit after the integral does
        ({"anti_windup": "conditional"}, 0.5),
        ({"anti_windup": "back-calculation"}, 0.5 + 2),
        ({"anti_windup": "back-calculation", "tracking_time": 0.1}, 0.5 + 0.2),
    ],
)
def test_anti_windup_decides_where_the_integral_of_a_saturated_pid_ends(options, integral, sign):
    pid = blocks.PID(**{"kp": 0.5, "ki": 2, "lower": -1, "upper": 1} | options)
    run = lf.simulate(chain(blocks.Step(0, sign), pid), times=[40])
    assert (run["y"].item(), run["y.integral"].item()) == pytest.approx((sign, sign * integral), abs=1e-6)


def test_a_stopped_integral_stays_so_while_the_derivative_pulls_the_output_off_its_limit():
    d = lf.Diagram()
    error = d.add("u", blocks.Ramp(0, 1, 1)) - d.add("fall", blocks.Ramp(5, 0.5))
    d.add("y", blocks.PID(0.1, 2, 1, tf=0.01, upper=1), error)
    run = lf.simulate(d, times=[4, 6, 6.5, 8])
    np.testing.assert_allclose(run["y.integral"], [1, 1, 1, 0.5], atol=1e-6)
    np.testing.assert_allclose(run["y"], [1, 0.55, 0.525, -0.05], atol=1e-6)
    assert run.events.empty


def test_conditional_integration_slides_along_the_limit_while_the_error_falls():
    d = lf.Diagram()
    error = d.add("u", blocks.Step(0, 2)) - d.add("fall", blocks.Ramp(slope=0.25))
    d.add("y", blocks.PID(1, 2, upper=1, anti_windup="conditional"), error)
    run = lf.simulate(d, times=[3, 5, 7, 8])
    # It slides from t = 4, where u = 1, until ki · u no longer makes up for the fall, at t = 7.5.
    np.testing.assert_allclose(run["y.integral"], [0, 0.25, 0.75, 0.9375], atol=1e-6)


@pytest.mark.parametrize("anti_windup", ANTI_WINDUP)
def test_anti_windup_leaves_the_linear_model_alone(anti_windup):
    d = chain(blocks.Step(), blocks.PID(2, 3, 1, lower=-1, upper=1, anti_windup=anti_windup))
    s = 0.3j
    assert lf.linearize(d, "u", "y")(s) == pytest.approx(2 + 3 / s + s / (0.1 * s + 1))


def test_an_unknown_anti_windup_and_an_idle_tracking_time_are_refused():
    with pytest.raises(lf.LfcdynError, match='must be None, "conditional" or "back-calculation"'):
        blocks.PID(anti_windup="clamp")
    with pytest.raises(lf.LfcdynError, match="tracking_time needs"):
        blocks.PID(tracking_time=2)
