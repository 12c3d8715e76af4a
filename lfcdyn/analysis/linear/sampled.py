"""The exact poles, response and margins of a loop with samplers in it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import matrix_balance, schur
from scipy.optimize import brentq, minimize_scalar

from lfcdyn.analysis.linear.lifting import Lifted, NoExactModel, Schedule
from lfcdyn.analysis.linear.margins import Curve, Response, frequencies, frequencies_about
from lfcdyn.analysis.linear.matrices import Complexes, Delay, Floats, Matrices, pade, solved
from lfcdyn.analysis.linear.network import Kind
from lfcdyn.analysis.linear.poles import LEAST_ORDER, orders_of
from lfcdyn.analysis.linear.spectrum import Spectrum, eigenvalues
from lfcdyn.errors import LfcdynError, warn

MOST_SAMPLES = 150  # in delays; a search for a margin takes some fifty decompositions of this size

_MOST_PADE_STATES = 300
_SETTLED, _DOUBTFUL = 1e-6, 1e-3  # changes in the response when the Padé orders double
_OPEN = 1e-40  # a gain that opens the loop, but leaves the model its states
_LESS = 0.618034  # a second gain; no round figure, at which a loop could be singular
_EDGE = 1e-11  # the growth in one period that is more than rounding
_MOST_ALIASES = 100
_MOST_CANDIDATES = 16
_PROBES_A_CYCLE, _CYCLES = 16, 12
_MANY_PERIODS = 20
_ANGLES = np.geomspace(0.003, 3, 10)


@dataclass(frozen=True)
class Orders:
    """The Padé order for each delay between states, with `spare` for one that a search has lengthened."""

    known: dict[float, int]
    spare: int = 0

    def __call__(self, time: float) -> int:
        return self.known.get(time, max(self.known.values(), default=LEAST_ORDER) + self.spare)


def converged(schedule: Schedule) -> tuple[Lifted, Orders]:
    """The lifted model, with Padé orders that are doubled until that changes nothing."""
    flow, known = schedule.flow, dict[float, int]()
    if flow.delays:
        for delay, order in zip(flow.delays, orders_of(flow, frequencies(flow)), strict=True):
            known[delay.time] = max(order, known.get(delay.time, 0))
    orders = Orders(known)
    model = schedule.lifted(orders)
    if not np.isfinite(model.a).all():
        raise NoExactModel(f'A mode overflows within one period of "{schedule.samplers[0].signal}"')
    while flow.delays:
        doubled = Orders({time: 2 * order for time, order in orders.known.items()})
        finer = schedule.lifted(doubled)
        coarse, fine = _fingerprint(model), _fingerprint(finer)
        change = np.max(abs(coarse - fine) / (abs(fine).max(axis=0) + 1e-300))
        if change < _SETTLED:
            break
        if 2 * (len(finer.a) - len(model.a)) > _MOST_PADE_STATES / 2:
            radius, finer_radius = (abs(eigenvalues(each.a)).max() for each in (model, finer))
            if change > _DOUBTFUL or abs(finer_radius - radius) > max(abs(finer_radius - 1), _EDGE):
                warn(
                    f'The {flow.times.max():g} s delay at "{flow.delays[flow.times.argmax()].signal}" passes'
                    f" the steps of a sampler round a continuous loop, which leaves a doubt of"
                    f" {change:.1%} in the response. Check the result with simulate."
                )
            return finer, doubled
        model, orders = finer, doubled
    return model, orders


def spectrum_of(system: Matrices, model: Lifted, period: float) -> Spectrum:
    """The poles of `system` from its lifted `model`, which must tell every mode from a constant."""
    spectrum = Spectrum.of_map(model.a, period)
    still = np.sum(abs(spectrum.poles) * period < _EDGE)
    if still and still > Spectrum.of_flow(system.lagged().a).at_origin.sum():
        raise NoExactModel(f"A mode of the loop looks the same at every tick, {period:g} s apart")
    return spectrum


def _fingerprint(model: Lifted) -> Complexes:
    """The response from each sampler to each, at a few frequencies."""
    each = model.samplers == np.unique(model.samplers)[:, None]
    summed = Matrices(model.a, model.b @ each.T, each @ model.c, each @ model.d @ each.T)
    return summed.ports(np.exp(1j * _ANGLES))


class SampledLoop:
    """A loop that is opened at its last port, and whose other ports include samplers.

    Attributes:
        spectrum: Of the closed loop.
        stable: Whether its modes die out, but for those at the origin that the loop does not move.
        curve: Its response L.
    """

    def __init__(self, signal: str, opened: Matrices) -> None:
        self._signal, self._opened = signal, opened
        self._schedule = Schedule(self._closed(), MOST_SAMPLES)
        self._period = self._schedule.period
        model, self._orders = converged(self._schedule)
        spectrum = spectrum_of(self._closed(), model, self._period)
        self._conserved = at_origin = int(spectrum.at_origin.sum())
        if at_origin:
            self._conserved = min(at_origin, Spectrum.of_map(self._map(_LESS), self._period).at_origin.sum())
        self.stable = bool(not spectrum.lasting and at_origin == self._conserved)
        self._pulse = self._pulse_response(model)
        self.spectrum = replace(spectrum, poles=self._unfolded(spectrum.poles, model))
        self._measured = self._traced(_Injection(self._cut(), model, self._period))
        self.curve = self._traced(self._pulse) if self._pulse else self._measured

    def gain_margin(self) -> tuple[float, float]:
        """The factor nearest to 1 at which the verdict changes, and the frequency there."""
        ends = self.curve.values[[0, -1]].real
        found = -np.log(np.concatenate([1 / self.curve.phase_crossovers()[1], -ends[ends < -1e-12]]))
        found = np.unique(found.round(7))
        found = np.concatenate([found[np.argsort(abs(found))[:_MOST_CANDIDATES]], found[:1], found[-1:]])
        steps = np.geomspace(0.1, 25, 8 if self._pulse else 24)
        probes = sorted({*(found + 1e-5 * np.sign(found)), *steps, *-steps}, key=abs)

        def change(log_gain: float) -> float:
            try:
                return self._growth(math.exp(log_gain)) * (1 if self.stable else -1)
            except LfcdynError:  # the gain makes an algebraic loop singular, and a pole pass through infinity
                return 0

        edge = _first_edge(change, probes)
        if edge is None:
            return math.inf if self.stable else math.nan, math.nan
        if edge and change(-edge) > _EDGE:
            edge = _first_edge(change, [*(p for p in probes if 0 < -p / edge < 1), -edge]) or edge
        gain = math.exp(edge)
        if max(abs(change(edge * side)) for side in (1 - 1e-8, 1 + 1e-8)) > 0.1:
            return gain, math.inf
        model = Schedule(self._closed(gain), MOST_SAMPLES).lifted(self._orders)
        z = self._moving(model.a)
        pole = np.log(z[np.lexsort((abs(np.angle(z)), -abs(z).round(9)))[:1]]) / self._period
        return gain, float(abs(self._unfolded(pole, model, gain)[0].imag))

    def delay_margin(self) -> float:
        """The longest extra delay up to which a stable loop stays so.

        A delay shifts each alias by another phase, so L only tells where to look. Short delays are tried in
        steps that follow the highest frequency at which the loop has much gain.
        """
        crossovers, lags = self.curve.gain_crossovers()
        estimates = lags / crossovers
        estimate = float(np.min(estimates, initial=math.inf))
        period, divisor = self._period, self._schedule.divisor
        probes = [1e-9 * divisor, *np.linspace(0, divisor, 5)[1:], *np.linspace(0, period, 13)[1:]]
        omega, gains = self._measured.omega, abs(self._measured.values)
        if gains.max() > 0.4:  # even two aliases of less cannot add up to 1
            highest = omega[gains > 0.25].max()
            probes += [*2 * np.pi / highest * np.arange(1, _PROBES_A_CYCLE * _CYCLES) / _PROBES_A_CYCLE]
        if len(estimates):
            near = np.sort(estimates)[:4, None]
            probes += [*(near * [0.98, 1.02]).ravel(), *(near + period * np.array([0.5, 1])).ravel()]
            probes += [*estimate * np.arange(0.25, 2.1, 0.25), *estimate * 2 * 1.2 ** np.arange(1, 12)]
        reach = 0 if self._pulse else np.max(omega, where=gains > 0.5, initial=0)
        try:
            edge = _first_edge(lambda delay: self._growth(1, delay, reach), sorted(set(probes)))
        except NoExactModel:
            if abs(self._opened.d[-1, -1]) >= 1:  # the algebraic loop would ring on through any delay
                return 0.0
            if estimate < _MANY_PERIODS * period:
                warn(
                    f'With a delay at "{self._signal}" the loop has no exact model, so its delay margin is an'
                    " estimate from the phase margin. Check it with simulate."
                )
            return estimate
        if edge is None:
            return estimate
        whole = round(edge / divisor) * divisor
        return whole if abs(edge - whole) < 2e-9 * divisor + 1e-8 * whole else edge

    def _cut(self, gain: float = 1, delay: float = 0) -> Matrices:
        """With the opening as one more delay."""
        cut = Delay(self._signal, delay, Kind.DELAY)
        return replace(self._opened.scaled(gain), delays=(*self._opened.delays, cut))

    def _closed(self, gain: float = 1, delay: float = 0) -> Matrices:
        cut = self._cut(gain, delay)
        return cut if delay else cut.closed(len(cut.delays) - 1, pade(0, 0))

    def _map(self, gain: float, delay: float = 0, reach: float = 0) -> Floats:
        orders = replace(self._orders, spare=min(math.ceil(reach * delay), _MOST_PADE_STATES))
        return Schedule(self._closed(gain, delay), 2 * MOST_SAMPLES).lifted(orders, ports=False).a

    def _moving(self, a: Floats) -> Complexes:
        z = eigenvalues(a)
        return z[np.argsort(abs(z - 1))[self._conserved :]]

    def _growth(self, gain: float, delay: float = 0, reach: float = 0) -> float:
        """Of the strongest mode in one period: above 0 if the loop is unstable."""
        a = self._map(gain, delay, reach)
        return min(np.max(abs(self._moving(a)), initial=0) - 1, 1) if np.isfinite(a).all() else 1

    def _pulse_response(self, model: Lifted) -> Response | None:
        """L(z), if one number a period is fed back, so that the poles are where 1 + gain · L = 0."""
        if self._opened.is_fed_back(len(self._opened.delays), through_samplers=False):
            return None
        try:
            schedules = [Schedule(self._closed(gain), MOST_SAMPLES) for gain in (_OPEN, 1, _LESS)]
            maps = [schedule.lifted(self._orders, ports=False).a for schedule in schedules]
        except LfcdynError:  # an algebraic loop is singular at another gain
            return None
        if any(a.shape != model.a.shape or not np.isfinite(a).all() for a in maps):
            return None
        z, direct = [eigenvalues(a) for a in maps], [schedule.return_difference() for schedule in schedules]
        full, less = (_Pulse(direct[k] / direct[0], z[k], z[0], self._period) for k in (1, 2))
        values, lesser = full(_ANGLES / self._period), less(_ANGLES / self._period)
        return full if np.all(abs(lesser - _LESS * values) < 1e-7 * abs(values) + 1e-10) else None

    def _traced(self, response: Response) -> Curve:
        poles = self.spectrum.poles[~self.spectrum.at_origin]
        if isinstance(response, _Pulse):
            z = response.opened[(abs(response.opened) > 0.1) & (abs(response.opened - 1) > 1e-7)]
            poles, nyquist = np.append(poles, np.log(z) / self._period), np.pi / self._period
            omega = frequencies_about(poles, self._opened.times)
            omega = np.append(omega[omega < nyquist * (1 - 1e-6)], nyquist)
        else:
            flow = Spectrum.of_flow(self._opened.a)
            omega = frequencies_about(np.append(poles, flow.poles[~flow.at_origin]), self._opened.times)
        return Curve.traced(response, omega[omega > 30 * omega[0]], self._opened.times.sum())

    def _unfolded(self, poles: Complexes, model: Lifted, gain: float = 1) -> Complexes:
        """A pole is known up to multiples of 2πj / period. Take the one that is strongest in the signal."""
        if self._pulse or not len(poles):
            return poles
        aliases = np.array(sorted(range(-_MOST_ALIASES, _MOST_ALIASES + 1), key=abs))
        strong = np.flatnonzero(poles.real * self._period > -10)[:_MOST_CANDIDATES]
        s = poles[strong, None] + 2j * np.pi / self._period * aliases
        sensitivity, step = _Injection(self._cut(gain), model, self._period).sensitivity, 1e-6 / self._period
        right, left = (sensitivity((s + side).ravel()).reshape(s.shape) for side in (step, -step))
        residues = np.where(abs(right - left) > abs(right + left), abs(right - left), 0)
        residues[:, 0] *= 1.01
        unfolded = poles.copy()
        unfolded[strong] = s[np.arange(len(s)), residues.argmax(axis=1)]
        return unfolded


def _first_edge(change: Callable[[float], float], probes: Iterable[float]) -> float | None:
    """Where `change` first turns positive. The probes go outwards from 0, on either side or both."""
    start = (0.0, change(0.0))
    sides = {True: [start], False: [start]}
    for probe in probes:
        passed, value = sides[probe > 0], change(probe)
        if value <= _EDGE and len(passed) > 1:
            (before, left), (_, middle) = passed[-2:]
            if middle > max(left, value) and 4 * middle > 3 * min(left, value):  # a peak may hide between
                bounds, options = sorted([before, probe]), {"xatol": 1e-3 * abs(probe - before)}
                peak = minimize_scalar(lambda at: -change(at), bounds=bounds, options=options)
                if -peak.fun > _EDGE:
                    probe, value = peak.x, -peak.fun
                    passed.pop()
        if value > _EDGE:
            inner, there = passed[-1]
            return inner if there >= 0 else brentq(change, inner, probe, xtol=1e-10 * abs(probe), disp=False)
        passed.append((probe, value))
    return None


@dataclass(frozen=True)
class _Pulse:
    """L(z) at z = exp(jω · period), from the poles in z: 1 + L = direct · Π(z - closed) / Π(z - opened)."""

    direct: float
    closed: Complexes
    opened: Complexes
    period: float

    def __call__(self, omega: Floats) -> Complexes:
        z = np.exp(1j * omega * self.period)[:, None]
        with np.errstate(all="ignore"):
            ratios = np.log((z - self.closed) / (z - self.opened))
            return np.expm1(ratios.sum(axis=1) + np.log(complex(self.direct)))


class _Injection:
    """L as it is measured: add a sine to the closed loop, and compare both sides at that frequency."""

    def __init__(self, cut: Matrices, model: Lifted, period: float) -> None:
        self._cut, self._model, self._period = cut, model, period
        balanced, (scale, _) = matrix_balance(model.a, permute=False, separate=True)
        self._triangle, basis = schur(balanced, output="complex")
        self._into, self._out_of = basis.conj().T @ (model.b / scale[:, None]), (model.c * scale) @ basis

    def __call__(self, omega: Floats) -> Complexes:
        with np.errstate(all="ignore"):
            return 1 / self.sensitivity(1j * omega) - 1

    def sensitivity(self, s: Complexes) -> Complexes:
        """The part at exp(s t) of the signal, when exp(s t) is added to it."""
        cut, model = self._cut, self._model
        ticks = np.array([delay.ticks for delay in cut.delays])
        late = np.array([delay.time * (delay.kind is Kind.TICK) for delay in cut.delays])[ticks]
        with np.errstate(all="ignore"):
            g, passing = cut.ports(s), np.exp(-np.outer(s, cut.times[~ticks]))[:, :, None]
            unit, into_delays = np.eye(np.sum(~ticks)), passing * g[:, ~ticks]
            added = np.broadcast_to(unit[:, -1:], passing.shape)
            delayed = solved(unit - into_delays[:, :, ~ticks], np.dstack([into_delays[:, :, ticks], added]))
            forced = (g[:, ticks][:, :, ~ticks] @ delayed[:, :, -1:])[:, :, 0]
            turns = np.exp(np.outer(s, model.times))
            samples = self._samples(np.exp(s * self._period), forced[:, model.samplers] * turns) / turns
            holds = -np.expm1(-np.outer(s, cut.times[ticks])) * np.exp(-np.outer(s, late))
            held = (delayed[:, -1, :-1] * holds)[:, model.samplers] * samples
            return delayed[:, -1, -1] + held.sum(axis=1) / (s * self._period)

    def _samples(self, z: Complexes, added: Complexes) -> Complexes:
        """The lifted model's outputs at each z, by back substitution."""
        x = self._into @ added.T
        for k in reversed(range(len(x))):
            x[k] = (x[k] + self._triangle[k, k + 1 :] @ x[k + 1 :]) / (z - self._triangle[k, k])
        return (self._out_of @ x).T + added @ self._model.d.T
