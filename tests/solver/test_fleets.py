"""Like units are compiled as one loop, which must change nothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import recording
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import lfcdyn as lf
from lfcdyn import blocks, grid
from lfcdyn.diagram import where
from lfcdyn.diagram.diagram import system_of
from lfcdyn.solver import cache, tasks
from lfcdyn.solver.program import Scheme

TIMES = np.linspace(0, 20, 41)


def source_of(d):
    return tasks.trajectory(system_of(d))(Scheme("rk45")).source


def fleets_in(d):
    return len(cache.model_in(source_of(d)).fleets) - 1


def lags_on_one_mass(gains, taus):
    """Each gain is a plain number in the wiring, and so differs from formula to formula."""
    d = lf.Diagram()
    units = [
        d.add(f"u{k}", blocks.Lag(tau), -gain * d["df"])
        for k, (gain, tau) in enumerate(zip(gains, taus, strict=True))
    ]
    d.add("df", grid.Inertia(40), sum(units) - d.add("loss", blocks.Step(0, 3)))
    return d


def exact_df(gains, taus):
    count = len(gains)
    a = np.zeros((count + 2, count + 2))  # the units, df and the loss
    a[:count, :count], a[:count, count] = np.diag(-1 / taus), -gains / taus
    a[count, :count], a[count, -1] = 1 / 40, -3 / 40
    return np.array([expm(a * t)[count, -1] for t in TIMES])


def governors(count):
    kinds = grid.TGOV1, grid.ReheatSteam
    return grid.area(8000, 400, {f"g{k}": kinds[k % 2](9000 / count + k) for k in range(count)}, loss=500)


def ring(count, **options):
    areas = {
        f"a{k}": grid.area(
            3000 + 200 * k, 300, {"steam": grid.ReheatSteam(8000 + 100 * k)}, loss=500 * (k == 1), **options
        )
        for k in range(count)
    }
    return grid.interconnect(areas, {(f"a{k}", f"a{(k + 1) % count}"): 900 + 20 * k for k in range(count)})


def unrolled(monkeypatch, d):
    """A copy of the diagram, which compiles without loops from now on."""
    monkeypatch.setattr("lfcdyn.solver.fleets._LEAST_SAVING", np.inf)
    return d.copy()


@pytest.mark.parametrize(
    ("method", "fastest"), [("rk23", 0.3), ("rk45", 0.3), ("stiff", 1e-6), ("auto", 1e-6)]
)
def test_units_with_their_own_numbers_follow_the_matrix_exponential(method, fastest):
    gains, taus = np.linspace(0.2, 1.3, 40), np.geomspace(fastest, 9, 40)
    d = lags_on_one_mass(gains, taus)
    assert len(cache.model_in(source_of(d)).parts) < 20
    np.testing.assert_allclose(
        lf.simulate(d, times=TIMES, method=method)["df"], exact_df(gains, taus), atol=1e-6
    )


def test_a_sweep_varies_one_unit_of_a_fleet_and_keeps_another():
    gains, taus = np.linspace(0.2, 1.3, 40), np.geomspace(0.3, 9, 40)
    slow = np.linspace(1, 30, 11)
    found = lf.sweep(
        lags_on_one_mass(gains, taus), {"u7.tau": slow}, 20, "df", times=TIMES, keep=["u7"], tolerance=1e-6
    )
    for k, tau in enumerate(slow):
        changed = np.where(np.arange(40) == 7, tau, taus)
        np.testing.assert_allclose(found["trajectory"][k], exact_df(gains, changed), atol=1e-6)
    alone = lf.simulate(lags_on_one_mass(gains, changed), times=TIMES)["u7"]
    np.testing.assert_allclose(found["u7"][-1], alone, atol=1e-5)


def test_the_code_does_not_depend_on_the_number_of_units():
    assert source_of(governors(24)) == source_of(governors(160))


def test_the_code_of_like_areas_hardly_grows():
    """Only the chain that finds the largest deviation is written out."""
    few, many = (len(source_of(ring(count)).splitlines()) for count in (10, 30))
    assert many - few <= 2 * 20


def test_a_chain_of_like_blocks_is_worked_out_in_its_order():
    d, expected = lf.Diagram(), {}
    for row in range(24):
        signal, factor = d.add(f"lag{row}", blocks.Lag(1), row + 1), row + 1
        for link in range(4):
            signal, factor = d.add(f"gain{row}_{link}", blocks.Gain(link + 2), signal), factor * (link + 2)
            expected[f"gain{row}_{link}"] = factor
        d.add(f"end{row}", blocks.Integrator(), signal)
    run = lf.simulate(d, times=TIMES)
    assert fleets_in(d) > 0
    for name, factor in expected.items():
        np.testing.assert_allclose(run[name], factor * (1 - np.exp(-TIMES)), atol=1e-4)
    np.testing.assert_allclose(run["end23"], 24 * 120 * (TIMES - 1 + np.exp(-TIMES)), atol=1e-3)


def test_units_that_read_their_neighbours_get_this_instants_values():
    count, d = 30, lf.Diagram()
    for k in range(count):
        d.add(f"x{k}", blocks.Integrator(initial=k % 7), d[f"y{(k + 1) % count}"] - d[f"x{k}"])
        d.add(f"y{k}", blocks.Saturation(0, 1 + k / 5), d[f"x{k}"])
    limits, start = 1 + np.arange(count) / 5, np.arange(count) % 7.0
    exact = solve_ivp(
        lambda t, x: np.roll(x.clip(0, limits), -1) - x, (0, 20), start, t_eval=TIMES, rtol=1e-11, atol=1e-12
    )
    assert fleets_in(d) > 0
    found = lf.simulate(d, times=TIMES).to_frame()[[f"x{k}" for k in range(count)]]
    np.testing.assert_allclose(found.T, exact.y, atol=1e-5)


def test_each_unit_has_its_own_delay_sampler_table_and_relay():
    d = lf.Diagram()
    ramp = d.add("ramp", blocks.Ramp(start=0, slope=1))
    for k in range(12):
        late = d.add(f"late{k}", blocks.Delay(0.25 * k), ramp)
        d.add(f"held{k}", blocks.SampleHold(1 + k), late)
        d.add(f"table{k}", blocks.Lookup([0, 3 + k], [0, 1]), late)
        d.add(f"relay{k}", blocks.Relay(on=5.1, off=1), late)
        d.add(f"area{k}", blocks.Integrator(), d[f"relay{k}"])
    run = lf.simulate(d, times=TIMES)
    assert fleets_in(d) > 0
    for k in range(12):
        late = (TIMES - 0.25 * k).clip(0)
        np.testing.assert_allclose(run[f"late{k}"], late, atol=1e-9)
        np.testing.assert_allclose(
            run[f"held{k}"], (TIMES // (1 + k) * (1 + k) - 0.25 * k).clip(0), atol=1e-9
        )
        np.testing.assert_allclose(run[f"table{k}"], (late / (3 + k)).clip(0, 1), atol=1e-9)
        np.testing.assert_allclose(run[f"area{k}"], (late - 5.1).clip(0), atol=1e-7)
    assert run.events["name"].tolist() == [f"relay{k}" for k in range(12)]
    np.testing.assert_allclose(run.events["time"], 5.1 + 0.25 * np.arange(12), atol=1e-7)


@pytest.mark.parametrize("activation_time", [0, 5])
def test_a_fleet_slides_along_the_edge_of_its_deadband(activation_time):
    """The loss of 50 MW is less than the 150 MW with which the reserve steps in, and the load takes 20."""
    capacities = np.linspace(50, 150, 30)
    units = {f"u{k}": grid.FCR(c, activation_time, deadband=0.01) for k, c in enumerate(capacities)}
    d = grid.area(2000, 2000, units, loss=50)
    end = lf.simulate(d, times=[200]).to_frame().iloc[-1]
    assert end["df"] == pytest.approx(-0.01, abs=1e-7)
    np.testing.assert_allclose(end[list(units)], 30 * capacities / 3000, rtol=1e-3)
    assert len(cache.model_in(tasks.trajectory(system_of(d))(Scheme("rk45", 1)).source).parts) < 40


def test_a_condition_on_another_blocks_constant_reaches_every_unit():
    @dataclass(frozen=True)
    class Gated(lf.Block):
        rate: float = lf.parameter()

        def equations(self, enabled):
            x = lf.state("x")
            return lf.Equations(output=x, derivatives={x: where(enabled > 0, self.rate, 0)})

    d = lf.Diagram()
    gates = [d.add(f"gate{k}", blocks.Constant(k % 2)) for k in range(12)]
    for k in range(36):
        d.add(f"u{k}", Gated(k), gates[k % 12])
    assert fleets_in(d) > 0
    run = lf.simulate(d, times=[1])
    assert [run[f"u{k}"].item() for k in range(36)] == pytest.approx([k * (k % 2) for k in range(36)])


def test_the_unit_that_diverges_is_named():
    d = lf.Diagram()
    for k in range(30):
        d.add(
            f"x{k}",
            blocks.Integrator(initial=1),
            d.add(f"k{k}", blocks.Gain(9 if k == 17 else -1), d[f"x{k}"]),
        )
    with pytest.raises(lf.LfcdynError, match=r"diverged .* x17 = "):
        lf.simulate(d, 100)


@pytest.mark.parametrize("method", ["rk45", "stiff"])
def test_areas_give_every_signal_as_without_loops(monkeypatch, method):
    d = ring(4, afrr=grid.AFRR(capacity=800, ramp=5), bias=4300)
    assert fleets_in(d) > 0
    looped = lf.simulate(d, 40, method=method).to_frame()
    plain = lf.simulate(unrolled(monkeypatch, d), 40).to_frame()
    assert ((looped - plain).abs().max() <= 1e-5 * plain.abs().max() + 1e-9).all()


def test_a_fleet_of_batteries_is_replayed_as_the_sum_of_its_units():
    frequency = recording(50 + 0.15 * np.sin(np.arange(1800) / 90) - 0.03)
    units = [grid.Battery(1 + k / 4, 0.02 + k / 100, delay=k / 2, activation_time=5 * k) for k in range(5)]
    d = lf.Diagram()
    df = d.input("df")
    d.add("power", sum(d.add(f"b{k}", unit, df) for k, unit in enumerate(units)))
    together, each = lf.replay(d, frequency), [lf.replay(unit, frequency) for unit in units]
    net = [trace["energy_up"] - trace["energy_down"] for trace in (together, *each)]
    np.testing.assert_allclose(net[0], sum(net[1:]), atol=1e-6)
    for k, trace in enumerate(each):
        pd.testing.assert_series_equal(
            together[f"b{k}.charge"], trace["charge"], check_names=False, atol=1e-5
        )
