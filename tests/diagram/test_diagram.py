import pickle

import numpy as np
import pytest
from helpers import chain

import lfcdyn as lf
from lfcdyn import blocks, grid


def test_signals_do_arithmetic_with_numbers_and_each_other():
    d = lf.Diagram()
    a, b = d.add("a", blocks.Constant(6)), d.add("b", blocks.Constant(4))
    d.add("y", (1 + a) * (b - 1.5) / (10 - a) + 12 / b - (-a) * np.float64(0.5) + sum([a, +b]))
    assert lf.simulate(d, 1)["y"].iloc[0] == pytest.approx(7 * 2.5 / 4 + 3 + 3 + 10)


def test_a_forward_reference_is_feedback():
    d = lf.Diagram()
    d.add("x", blocks.Integrator(initial=2), -d["x"])
    x = lf.simulate(d, 3)["x"]
    np.testing.assert_allclose(x, 2 * np.exp(-x.index), atol=1e-7)


def lag_and_double():
    inner = lf.Diagram()
    u = inner.input("u")
    inner.output(inner.add("slow", blocks.Lag(2), u), inner.add("direct", blocks.Gain(2), u))
    return inner


def test_nested_diagrams_have_dotted_paths_and_separate_parameters():
    d = lf.Diagram()
    step = d.add("step", blocks.Step())
    slow, direct = d.add("north", lag_and_double(), step)
    d.add("south", lag_and_double(), u=step)
    run = lf.simulate(d, times=[2], params={"south.slow.tau": 1})
    assert run[slow].item() == pytest.approx(1 - np.exp(-1))
    assert run["south.slow"].item() == pytest.approx(1 - np.exp(-2))
    assert run[direct].item() == 2


def test_feedback_from_the_integrated_output_of_a_subsystem_is_no_algebraic_loop():
    d = lf.Diagram()
    d.add("sub", lag_and_double(), d.add("step", blocks.Step()) - d["sub.slow"])
    assert lf.simulate(d, times=[1])["sub.slow"].item() == pytest.approx(0.5 * (1 - np.exp(-1)))


def test_a_nested_diagram_is_copied_when_it_is_added():
    inner, outer = lag_and_double(), lf.Diagram()
    outer.add("inner", inner)
    inner.add("later", blocks.Step())
    assert "inner.later" not in outer.signals


def test_an_input_is_zero_unless_driven():
    d = lf.Diagram()
    d.add("sub", lag_and_double())
    assert (lf.simulate(d, 1)["sub.direct"] == 0).all()
    assert (lf.simulate(d, 1, inputs={"sub.u": 3})["sub.direct"] == 6).all()
    with pytest.raises(lf.LfcdynError, match=r'No input "u".*"sub\.u"'):
        lf.simulate(d, 1, inputs={"u": 3})


def test_a_diagram_can_grow_after_a_run():
    d = chain(blocks.Step(), blocks.Gain(2))
    lf.simulate(d, 1)
    d.add("more", d["y"] + 1)
    assert lf.simulate(d, 1)["more"].iloc[-1] == 3


def test_a_diagram_survives_pickling():
    d = grid.continental_europe()
    first = lf.simulate(d, 10)["df"]
    assert lf.simulate(pickle.loads(pickle.dumps(d)), 10)["df"].equals(first)


def test_parameters_are_listed_by_path():
    d = chain(blocks.Step(1, 2), blocks.TransferFunction([3], [4, 5]))
    assert d.parameters == {"u.time": 1, "u.size": 2, "y.num[0]": 3, "y.den[0]": 4, "y.den[1]": 5}


def test_units_follow_sums_and_limits_but_not_gains():
    d = grid.continental_europe()
    d.add("scaled", 1000 * d["df"])
    run = lf.simulate(d, 1)
    assert [run[name].attrs["unit"] for name in ("frequency", "fcr", "scaled")] == ["Hz", "MW", ""]


def test_an_algebraic_loop_is_printed():
    d = lf.Diagram()
    d.add("net", d.add("fcr", blocks.Saturation(-2, 2), d["net"]) + 1)
    with pytest.raises(
        lf.LfcdynError, match=r"Algebraic loop: (fcr -> net -> fcr|net -> fcr -> net)\. Put a Lag"
    ):
        lf.simulate(d, 1)


@pytest.mark.parametrize(
    "block",
    [blocks.RateLimiter(1), blocks.Lag(0, rate=1), blocks.PID(1, upper=2), blocks.Relay(1, 0)],
)
def test_a_nonlinear_block_with_a_direct_path_does_not_break_a_loop(block):
    d = lf.Diagram()
    d.add("y", block, 1 - d["y"])
    with pytest.raises(lf.LfcdynError, match="Algebraic loop: y -> y"):
        lf.simulate(d, 1)


@pytest.mark.parametrize(
    ("block", "change"),
    [
        (blocks.Delay(1), {"y.time": 0}),
        (blocks.StateSpace(-1, 1, 1, 0), {"y.d": 1}),
        (blocks.LeadLag(0, 1), {"y.lead": 1}),
    ],
)
def test_a_parameter_that_would_make_a_loop_algebraic_is_refused(block, change):
    d = lf.Diagram()
    d.add("y", block, d.add("u", blocks.Step()) - 0.5 * d["y"])
    assert lf.simulate(d, 40)["y"].iloc[-1] == pytest.approx(2 / 3)
    with pytest.raises(lf.LfcdynError, match="Algebraic loop"):
        lf.simulate(d, 1, params=change)


def test_an_unknown_signal_suggests_the_nearest():
    d = grid.continental_europe()
    with pytest.raises(lf.LfcdynError, match='Did you mean "frequency"'):
        lf.simulate(d, 1)["frequncy"]
    d.add("y", 2 * d["frequncy"])
    with pytest.raises(
        lf.LfcdynError, match=r'No signal "frequncy" in this diagram\. Did you mean "frequency"'
    ):
        lf.simulate(d, 1)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda d: d.add("u", blocks.Step()), 'Duplicate name: "u"'),
        (lambda d: d.add("a.b", blocks.Step()), "cannot be a name"),
        (lambda d: d.add("g", blocks.Gain(1)), r'"g" \(Gain\) takes 1 input\(s\) \(u\), but was given 0'),
        (lambda d: d.add("g", blocks.Gain(1), d["u"], d["u"]), "takes 1 input.*given 2"),
        (lambda d: d.add("m", blocks.Min(), d["u"]), "takes 2 or more"),
        (lambda d: d.add("s", blocks.Step(), d["u"]), "takes 0 input"),
        (lambda d: d.add("e", d["u"] + 1, d["u"]), "names an expression"),
        (lambda d: d.add("n", lag_and_double(), d["u"], d["u"]), "takes 1 input"),
        (lambda d: d.add("a", grid.AreaControlError(1), d["u"], exprot=1), 'Did you mean "export"'),
        (lambda d: d.add("g", blocks.Gain, d["u"]), r"Write Gain\(...\)"),
        (lambda d: d.add("g", blocks.Gain(1), "u"), r'write diagram\["u"\]'),
        (lambda d: d.add("g", blocks.Gain(1), lf.Diagram()["u"]), "another diagram"),
        (lambda d: d["u"] + float("nan"), "finite number"),
        (lambda d: d["u"] / 0, "division by zero"),
        (lambda d: lf.simulate(blocks.Step(), 1), "Expected a Diagram"),
    ],
)
def test_a_mistake_in_wiring_is_named(mistake, message):
    with pytest.raises(lf.LfcdynError, match=message):
        mistake(chain(blocks.Step(), blocks.Gain(1)))


def test_a_block_with_several_outputs_cannot_stand_for_one():
    d = lf.Diagram()
    d.add("y", 2 * d.add("sub", lag_and_double()))
    with pytest.raises(lf.LfcdynError, match=r'does not have a single output.*"sub\.slow", "sub\.direct"'):
        lf.simulate(d, 1)
