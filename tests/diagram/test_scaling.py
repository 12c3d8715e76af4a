import control
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from helpers import chain, response
from scipy import linalg, signal

import lfcdyn as lf
from lfcdyn import blocks

FORMS = [blocks.TransferFunction, lambda num, den: blocks.StateSpace(*signal.tf2ss(num, den))]


def step_of(zeros, poles, gain, times):
    """From the residues, which need no polynomial."""
    poles = np.append(poles, 0)
    residues = [gain * np.prod(p - zeros) / np.prod(p - np.delete(poles, k)) for k, p in enumerate(poles)]
    return (np.exp(np.outer(times, poles)) @ residues).real


@pytest.mark.filterwarnings("ignore:Badly conditioned")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("zpk", "duration"),
    [
        (signal.butter(8, 125, analog=True, output="zpk"), 0.3),
        (signal.butter(8, 1e-3, analog=True, output="zpk"), 4e4),
        ((-np.logspace(-3.6, 3.4, 8), -np.logspace(-3.1, 3.9, 8), 100), 1e4),
    ],
    ids=["fast", "slow", "spread"],
)
def test_a_filter_of_high_order_is_accurate_on_any_time_scale(form, zpk, duration):
    times = np.linspace(0, duration, 30)
    found = response(blocks.Step(), form(*signal.zpk2tf(*zpk)), times=times)
    np.testing.assert_allclose(found, step_of(*zpk, times), atol=1e-7)


def test_a_short_pade_approximant_is_not_called_unstable():
    assert response(blocks.Step(), control.tf(*control.pade(0.01, 8)), times=[2]) == pytest.approx(1)


def test_the_scaling_follows_coefficients_that_are_swept_over_decades():
    filters = [signal.butter(8, cutoff, analog=True, output="zpk") for cutoff in (0.5, 1, 30, 3000)]
    rows = [[zpk[2], *np.poly(zpk[1]).real] for zpk in filters]
    table = pd.DataFrame(rows, columns=["y.num[0]", *(f"y.den[{k}]" for k in range(9))])
    d = chain(blocks.Step(), blocks.TransferFunction(rows[-1][:1], rows[-1][1:]))
    swept = lf.sweep(d, table, 10, "y", metrics="final", tolerance=1e-7)
    np.testing.assert_allclose(swept["final"], [step_of(*zpk, [10])[0] for zpk in filters], atol=1e-7)


@pytest.mark.parametrize(
    "den", [[1, 0, 0, 0, 0], [1, 2, 1e-17, -1e-33, 0], [1, 0, 5, 0, 4], [2, -1, 0, 3, 0]]
)
def test_integrators_oscillators_and_rounded_zeros_are_scaled_too(den):
    times = np.linspace(0, 3, 7)
    found = response(blocks.Step(), blocks.TransferFunction([1], den), times=times)
    np.testing.assert_allclose(found, signal.step(([1], den), T=times)[1], atol=1e-7)


def test_states_are_set_read_and_listed_in_the_observable_form():
    d = chain(blocks.Constant(0), blocks.TransferFunction([6000], [1, 60, 1100, 6000]))
    start = {"y.x0": 1, "y.x1": 50, "y.x2": -700}
    run = lf.simulate(d, times=[0, 0.1], initial=start).to_frame()[list(start)]
    a = np.array([[-60, 1, 0], [-1100, 0, 1], [-6000, 0, 0]])
    np.testing.assert_allclose(run, [linalg.expm(a * t) @ [*start.values()] for t in (0, 0.1)], rtol=1e-6)
    steady = lf.simulate(d, times=[1], params={"u.value": 2}, initial="steady").to_frame()[list(start)]
    np.testing.assert_allclose(steady, [[2, 120, 2200]])
    assert "d/dt y.x2(t) = y.num[0]*u(t)/y.den[0] - y.den[3]*y(t)/y.den[0]" in str(d.equations())


def test_the_symbolic_transfer_function_does_not_depend_on_the_scaling():
    g = lf.transfer_function(chain(blocks.Step(), blocks.TransferFunction([1], [1, 2, 3, 4])), "u", "y")
    s, den = sp.Symbol("s"), [sp.Symbol(f"y.den[{k}]") for k in range(4)]
    assert sp.simplify(g - sp.Symbol("y.num[0]") / sp.Poly(den, s).as_expr()) == 0
