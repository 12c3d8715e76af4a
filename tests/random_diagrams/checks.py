"""Holds lfcdyn to the reference, and to itself, on one recipe.

Errors are shares of a signal's size. A check returns an outcome and a line that explains it.
"""

import contextlib
import functools
import math
import random
import signal
import traceback
import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import lfcdyn as lf
from lfcdyn.errors import LfcdynError, LfcdynWarning
from random_diagrams import recipes, reference, strategy

CHECKS = "simulate", "shift", "units", "horizon", "spare", "fleet", "replay", "sweep", "permutation", "size"
OUTCOMES = "passed", "wrong", "crashed", "undecided", "refused", "warned", "status", "slow"
FAULTS = "wrong", "crashed"

AGAINST_REFERENCE = 1e-4  # beyond the reference's own error
AGAINST_ITSELF = 1e-5
UNDECIDED = 3e-3  # the reference's two solutions differ by more
SWEEP_TOLERANCE = 1e-3
_OWN_ERRORS = 2  # the reference's error is taken as this many times the difference of its solutions
_LEAST_SIZE = 0.01
_STEPS = 50_000, 400_000, 2_400_000, 15_000_000  # of the finer solution, refined until a result passes
_HOPELESS = 0.1  # a refined reference that differs from itself by more is not refined again
_CPU_SECONDS = 40  # for one check, with its compiling
_CONTINUOUS = "Lag", "Integrator", "Inertia"
_LARGE_SWEEP = 4200
_SWEPT = "size", "amplitude", "value", "std", "k", "kp", "m", "capacity", "threshold", "width", "upper", "up"
_WINDOW = 0.5
_COPIES = 3
_REPLAY_PERIOD = 10


class Result(NamedTuple):
    check: str
    outcome: str
    detail: str = ""


class TooSlow(KeyboardInterrupt):
    """Stops the solver as Ctrl-C does."""


class Truth:
    """The reference for one recipe, at two step sizes that have few instants in common."""

    def __init__(self, recipe):
        self.recipe, self._solutions = recipe, {}

    def solutions(self, steps):
        if steps not in self._solutions:
            parts = max(round(steps * reference.GRAIN / self.recipe["duration"] / 3), 6)
            self._solutions[steps] = [
                reference.solve(self.recipe, parts, nudge=1e-9),
                reference.solve(self.recipe, 3 * parts + 1, nudge=-1e-11),
            ]
        return self._solutions[steps]

    def judge(self, found, measure, sizes, allowed):
        """Compare `found`, a dict of arrays, with what `measure` takes from a solution of the reference."""
        for steps in _STEPS:
            coarse, fine = map(measure, self.solutions(steps))
            own = {name: _distance(coarse[name], fine[name]) / sizes[name] for name in found}
            errors = {name: _distance(found[name], fine[name]) / sizes[name] for name in found}
            # The error of an event's time is irregular, so two solutions can be close by chance.
            least = self.solutions(steps)[1].step / 2 if steps > _STEPS[0] else 0
            worst = max(found, key=lambda name: errors[name] - _OWN_ERRORS * own[name])
            decided = max(own.values()) <= UNDECIDED
            if decided and errors[worst] <= allowed + _OWN_ERRORS * own[worst] + least:
                return "passed", ""
            if steps > _STEPS[0] and max(own.values()) > (_HOPELESS if steps < _STEPS[2] else UNDECIDED):
                break
        if not decided:
            return "undecided", f"the reference differs from itself by {max(own.values()):.2g}"
        # Both nudges can tip an unstable rest to the same side.
        plain = measure(reference.solve(self.recipe, round(reference.GRAIN / self.solutions(steps)[1].step)))
        if (tipped := _distance(plain[worst], fine[worst]) / sizes[worst]) > max(
            UNDECIDED, errors[worst] / 2
        ):
            return "undecided", f"the reference differs from itself by {tipped:.2g} without a nudge"
        return "wrong", f"{worst} errs by {errors[worst]:.2g}, and the reference by {own[worst]:.2g}"


def _distance(one, other):
    return float(np.nan_to_num(np.abs(np.subtract(one, other)), nan=math.inf).max())


class Trial:
    """The checks of one recipe. Their random choices follow from the recipe alone."""

    def __init__(self, recipe):
        self.recipe, self.duration, self.truth = recipe, recipe["duration"], Truth(recipe)
        self.diagram = recipes.build(recipe)
        self.times = np.linspace(0, self.duration, reference.OUTPUTS + 1)
        rough = self.truth.solutions(_STEPS[0])[1].signals
        self.sizes = {
            name: max(np.abs(rough[name]).max(), _LEAST_SIZE)
            for name, (kind, arguments, *_) in recipe["blocks"].items()
            if kind in _CONTINUOUS and arguments.get("tau") != 0
        }
        self.ticks = any("period" in block[1] for block in recipe["blocks"].values())
        self.tolerance = SWEEP_TOLERANCE * self.sizes["y"]

    def rng(self, purpose):
        return random.Random(f"{purpose} {self.recipe}")

    def signals(self, diagram, times, **options):
        run = lf.simulate(diagram, times=times, **options)
        return {name: run[name].to_numpy() for name in self.sizes}

    def simulate(self):
        self.run = self.signals(self.diagram, self.times)
        return self.truth.judge(self.run, lambda solution: solution.signals, self.sizes, AGAINST_REFERENCE)

    def unchanged(self, signals, change):
        errors = {name: _distance(signals[name], self.run[name]) / self.sizes[name] for name in self.run}
        worst = max(errors, key=errors.get)
        if errors[worst] <= AGAINST_ITSELF:
            return "passed", ""
        return "wrong", f"{worst} changes by {errors[worst]:.2g} with {change}"

    def waits_at_rest(self):
        waiting = reference.solve(recipes.shifted(self.recipe, 2 * self.duration), parts=1)
        return not any(values.any() for values in waiting.signals.values())

    def shift(self):
        loops = any(max(block[2:], default="") > name for name, block in self.recipe["blocks"].items())
        longest = 300 if self.ticks else 1500 if loops else 14_400  # a loop's delay may bound the step
        seconds = strategy.COMMON_PERIOD * self.rng("shift").randint(1, longest)
        with _noting(f"a shift of {seconds} s"):
            later = self.signals(recipes.build(recipes.shifted(self.recipe, seconds)), self.times + seconds)
        return self.unchanged(later, f"a shift of {seconds} s")

    def units(self):
        rng = self.rng("units")
        factors = recipes.random_units(self.recipe, rng, decades=6)
        second = 1.0 if recipes.has_a_unit_of_time(self.recipe) else 10.0 ** rng.randint(-3, 3)
        change = f"in_units(recipe, {factors}, {second})"
        # The default of atol is a number in the signals' own units, so it is converted too.
        atol = 1e-11 * min(1, *factors.values())
        with _noting(change):
            diagram = recipes.build(recipes.in_units(self.recipe, factors, second))
            signals = self.signals(diagram, self.times * second, atol=atol)
        return self.unchanged({name: values / factors[name] for name, values in signals.items()}, change)

    def horizon(self):
        duration = self.duration * self.rng("horizon").choice([1.5, 3, 3 if self.ticks else 20])
        with _noting(f"a duration of {duration:g} s"):
            try:
                longer = self.signals(self.diagram, self.times, duration=duration)
            except LfcdynError:
                late = reference.solve(self.recipe | {"duration": duration}, parts=4)
                if all(np.abs(values).max() < 1e6 for values in late.signals.values()):
                    raise
                return "undecided", "it is unstable"
        return self.unchanged(longer, f"a duration of {duration:g} s")

    def spare(self):
        draft = strategy.Draft(self.rng("spare"), self.duration)
        kind = draft.pick(*["Delay"] * 4, "SampleHold", "Discrete", "Lag", "Relay", "RateLimiter", "Pulse")
        inputs = [] if kind == "Pulse" else [draft.pick(*self.recipe["blocks"])]
        spare = kind, getattr(draft, kind)(), *inputs
        with _noting(f"the spare block {spare}"):
            diagram = recipes.build(self.recipe | {"blocks": self.recipe["blocks"] | {"spare": spare}})
            return self.unchanged(self.signals(diagram, self.times), f"the spare block {spare}")

    def fleet(self):
        """Copies with other numbers, which are compiled as loops however small they are, each as if alone."""
        rng, d, rows = self.rng("fleet"), lf.Diagram(), self.scenarios[:_COPIES].to_dict("records")
        for k, values in enumerate(rows):
            d.add(f"copy{k}", recipes.build(recipes.with_values(self.recipe, values)))
        method = rng.choice(["auto", "auto", "rk23", "stiff"])
        with (
            _noting(f"{_COPIES} copies and the method {method}"),
            mock.patch("lfcdyn.solver.model._MOST_ELEMENTS_IN_ONE_PIECE", 0),
            mock.patch("lfcdyn.solver.fleets._LEAST_SAVING", 1),
        ):
            together = lf.simulate(d, times=self.times, method=method, rtol=1e-9)
        k = rng.randrange(_COPIES)
        alone = self.signals(self.diagram, self.times, params=rows[k], rtol=1e-9)
        change = {name: together[f"copy{k}.{name}"].to_numpy() - alone[name] for name in alone}
        if k and self.unchanged({name: self.run[name] + change[name] for name in alone}, "")[0] == "wrong":
            truth = Truth(recipes.with_values(self.recipe, rows[k]))  # other numbers may be ill-posed
            found = {name: alone[name] + change[name] for name in alone}
            return truth.judge(found, lambda solution: solution.signals, self.sizes, AGAINST_REFERENCE)
        return self.unchanged({name: self.run[name] + change[name] for name in alone}, f"copies, by {method}")

    @functools.cached_property
    def scenarios(self):
        """Up to two arguments vary by a quarter. The first scenario is the recipe itself."""
        rng = self.rng("scenarios")
        values = {
            f"{name}.{key}": value
            for name, (_, arguments, *_) in self.recipe["blocks"].items()
            for key, value in arguments.items()
            if key in _SWEPT and abs(value) < 4
        }
        paths = rng.sample(sorted(values), min(2, len(values)))
        factors = np.random.default_rng(rng.getrandbits(32)).uniform(
            0.75, 1.25, (_LARGE_SWEEP, len(paths) + 1)
        )
        factors[0] = 1
        usual = [values[path] for path in paths] + [self.recipe["blocks"]["y"][1]["tau"]]
        return pd.DataFrame(factors * usual, columns=[*paths, "y.tau"])

    def swept(self, scenarios, tolerance):
        """The results, scaled so that each may err by the tolerance, and the statuses."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Of .* scenarios", LfcdynWarning)  # the statuses tell
            result = lf.sweep(
                self.diagram,
                scenarios,
                self.duration,
                "y",
                metrics=["nadir", "peak", "final", "rocof"],
                window=_WINDOW,
                times=self.times,
                tolerance=tolerance,
                threads=1,
                progress=False,
            )
        found = {name: result[name].to_numpy() for name in ("trajectory", "nadir", "peak", "final")}
        return found | {"rocof": np.abs(result["rocof"].to_numpy()) * _WINDOW / 2}, result[
            "status"
        ].to_numpy()

    def sweep(self):
        found, status = self.small_sweep = self.swept(self.scenarios[:11], self.tolerance)
        sizes, outcome = dict.fromkeys(found, self.sizes["y"]), ("undecided", "")
        for row in np.flatnonzero(status[:3] == 0):
            values = self.scenarios.iloc[row].to_dict()
            truth = Truth(recipes.with_values(self.recipe, values)) if row else self.truth
            mine = {name: column[row] for name, column in found.items()}
            verdict, detail = truth.judge(mine, _metrics, sizes, SWEEP_TOLERANCE)
            if verdict == "wrong":
                return verdict, f"{detail}, at {values} with a tolerance of {self.tolerance:.4g}"
            outcome = (verdict, detail) if outcome[0] == "undecided" else outcome
        return _statuses(status) or outcome

    def permutation(self):
        found, status = self.small_sweep
        order = self.rng("permutation").sample(range(len(status)), len(status))
        shuffled, statuses = self.swept(self.scenarios.iloc[order], self.tolerance)
        same = (np.array_equal(shuffled[name], found[name][order], equal_nan=True) for name in found)
        if all(same) and np.array_equal(statuses, status[order]):
            return "passed", ""
        return "wrong", f"the results change with the order {order}"

    def size(self):
        """Every scenario of a large sweep, against two smaller ones with a tenth of the tolerance."""
        found, status = self.swept(self.scenarios, self.tolerance)
        middle = _LARGE_SWEEP // 2
        for rows in slice(0, middle), slice(middle, None):
            finer, statuses = self.swept(self.scenarios[rows], self.tolerance / 10)
            apart = [
                np.abs(found[name][rows] - finer[name]).reshape(middle, -1).max(axis=1) for name in found
            ]
            errors = np.where(status[rows] | statuses, 0, np.max(apart, axis=0)) / self.tolerance
            if not errors.max() <= 1.1:
                where = self.scenarios[rows].iloc[errors.argmax()].to_dict()
                return "wrong", f"{errors.max():.3g} tolerances of {self.tolerance:.4g} apart, at {where}"
        return _statuses(status) or ("passed", "")

    def can_be_replayed(self):
        kind, arguments = self.recipe["blocks"].get("a", ("", {}))[:2]
        return kind == "Recording" and arguments["times"] == list(range(0, self.duration, 2))

    def replay(self):
        recording = self.recipe["blocks"]["a"][1]
        stamps = pd.to_datetime(recording["times"], unit="s", origin="2024-03-01", utc=True)
        trace = lf.replay(
            recipes.build(self.recipe, external="a"),
            pd.Series(recording["values"], stamps) + 50,
            signal=self.recipe["blocks"]["y"][2],
            period=f"{_REPLAY_PERIOD}s",
            nominal=50,
            hold=recording["hold"],
            progress=False,
        )
        found = {
            name: trace[name].to_numpy() * 3600 / _REPLAY_PERIOD for name in ("energy_up", "energy_down")
        }
        found["net energy"] = found["energy_up"] - found["energy_down"]

        def mean_powers(solution):
            power = solution.power.reshape(self.duration // _REPLAY_PERIOD, -1)
            up, down = power.clip(0).mean(axis=1), (-power).clip(0).mean(axis=1)
            return {"energy_up": up, "energy_down": down, "net energy": up - down}

        # How a chattering power divides into up and down is a matter of definition.
        power = self.truth.solutions(_STEPS[0])[1].power
        if np.count_nonzero(power[1:] * power[:-1] < 0) > 10 * self.duration:
            found = {"net energy": found["net energy"]}
        return self.truth.judge(found, mean_powers, dict.fromkeys(found, self.sizes["y"]), AGAINST_REFERENCE)


def _metrics(solution):
    y, steps = solution.probe, round(_WINDOW / solution.step)
    change = np.abs(y - np.concatenate([np.zeros(steps), y[:-steps]])).max()
    extremes = {"nadir": y.min(), "peak": y.max()}
    return extremes | {"trajectory": solution.signals["y"], "final": y[-1], "rocof": change / 2}


def _statuses(status):
    if status.any():
        return "status", f"{np.count_nonzero(status)} of {len(status)} have {np.unique(status[status > 0])}"
    return None


@contextlib.contextmanager
def _noting(change):
    try:
        yield
    except BaseException as error:
        error.add_note(f"With {change}.")
        raise


@contextlib.contextmanager
def _cpu_limit(seconds):
    def stop(*_):
        raise TooSlow(f"It took more than {seconds} s.")

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _result(trial, check):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LfcdynWarning)
        try:
            with _cpu_limit(_CPU_SECONDS * (3 if check == "size" else 1)):
                outcome, detail = getattr(trial, check)()
        except (LfcdynError, TooSlow) as error:
            message = " ".join([str(error), *getattr(error, "__notes__", [])])
            return Result(check, "slow" if isinstance(error, TooSlow) else "refused", message)
        except Exception:
            return Result(check, "crashed", traceback.format_exc(limit=-4))
    for warning in caught:
        if warning.category is LfcdynWarning:
            return Result(check, "warned", f"{warning.message} (Otherwise {outcome}. {detail})")
    return Result(check, outcome, detail)


def examine(recipe, only=CHECKS, by_lot=True):
    """The results of those checks in `only` that suit this recipe, and that fall to it by lot.

    Compiling takes most of the time. So all recipes get the checks that share the kernel of `simulate`, and
    each gets one more kernel: that of a replay, of a sweep, of a fleet, or of the diagram with a spare block.
    """
    trial = Trial(recipe)
    lot = trial.rng("lot").random()
    results = {}

    def run(check, suits=True, drawn=True):
        if check in only and suits and (drawn or not by_lot):
            results[check] = _result(trial, check)
        return check in results and results[check].outcome

    sweeps = lot < 0.5 and not trial.can_be_replayed()
    first = run("simulate")
    if first == "passed":
        run("shift", trial.waits_at_rest())
        run("units")
        run("horizon")
        run("spare", drawn=lot >= 0.75 and not trial.can_be_replayed())
        run("fleet", drawn=0.5 <= lot < 0.75 and not trial.can_be_replayed())
    if first not in ("undecided", "warned", "slow"):
        run("replay", trial.can_be_replayed())
        if run("sweep", drawn=sweeps) in ("passed", "wrong", "status"):
            run("permutation")
            run("size", drawn=lot < 0.1 and recipe["duration"] <= 30)
    return list(results.values())


def shrunk(recipe, result):
    """The smallest recipe that can be found on which the same check has the same outcome."""
    needed = {"simulate", result.check} | ({"sweep"} if result.check in ("permutation", "size") else set())
    for candidate in filter(strategy.is_lively, recipes.smaller(recipe)):
        for found in examine(candidate, needed, by_lot=False):
            if found[:2] == result[:2]:
                return shrunk(candidate, found)
    return recipe, result
