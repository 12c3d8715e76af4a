"""Blocks without inputs."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import sympy as sp

from lfcdyn.diagram import TIME, Block, Equations, discrete_state, parameter, sampled, where
from lfcdyn.diagram.primitives import Normal, Recorded, Samples
from lfcdyn.errors import LfcdynError


@dataclass(frozen=True)
class Constant(Block):
    """y = value, also before the run. Unlike a plain number, it can be swept.

    Args:
        value: The output.
    """

    value: float = parameter()

    def equations(self) -> Equations:
        return Equations(output=self.value)


@dataclass(frozen=True)
class Step(Block):
    """y = size from `time` on, and 0 before.

    Args:
        time: When it steps, in s.
        size: The height of the step.
    """

    time: float = parameter(0.0, unit="s", at_least=0, infinite=True)
    size: float = parameter(1.0)

    def equations(self) -> Equations:
        return Equations(output=where(self.time <= TIME, self.size, 0))


@dataclass(frozen=True)
class Pulse(Block):
    """y = size for start ≤ t < start + duration, and 0 otherwise.

    Args:
        start: When it rises, in s.
        duration: How long it lasts, in s.
        size: Its height.
    """

    start: float = parameter(unit="s", at_least=0)
    duration: float = parameter(unit="s", at_least=0, infinite=True)
    size: float = parameter(1.0)

    def equations(self) -> Equations:
        on = (self.start <= TIME) & (self.start + self.duration > TIME)
        return Equations(output=where(on, self.size, 0))


@dataclass(frozen=True)
class Ramp(Block):
    """y = slope · clip(t - start, 0, duration).

    Args:
        start: When it begins to rise, in s.
        slope: The change each second.
        duration: How long it rises before it holds, in s.
    """

    start: float = parameter(0.0, unit="s", at_least=0)
    slope: float = parameter(1.0, unit="1/s")
    duration: float = parameter(math.inf, unit="s", at_least=0)

    def equations(self) -> Equations:
        elapsed = where(self.start + self.duration > TIME, TIME - self.start, self.duration)
        return Equations(output=self.slope * where(self.start > TIME, 0, elapsed))


@dataclass(frozen=True)
class Sine(Block):
    """y = amplitude · sin(2π t / period + phase).

    Args:
        amplitude: The peak value.
        period: The length of one cycle, in s.
        phase: The angle at t = 0, in radians.
    """

    amplitude: float = parameter()
    period: float = parameter(unit="s", above=0)
    phase: float = parameter(0.0, unit="rad")

    def equations(self) -> Equations:
        return Equations(output=self.amplitude * sp.sin(2 * sp.pi * TIME / self.period + self.phase))


@dataclass(frozen=True)
class Noise(Block):
    """Gaussian noise, drawn at each multiple of `period` and held. Its path depends on `seed` alone.

    With tau = 0 it is white: independent values, with a two-sided power density of std² · period.
    Otherwise it samples an Ornstein-Uhlenbeck process exactly, starting from zero:
    y[k] = a · y[k - 1] + std · √(1 - a²) · n[k], with a = exp(-period / tau).

    Args:
        std: The standard deviation, once the process has settled.
        period: The time between values, in s.
        seed: A whole number, which can be swept. Blocks with one seed draw the same numbers.
        tau: The correlation time, in s.
    """

    std: float = parameter(at_least=0)
    period: float = parameter(unit="s", above=0)
    seed: int = parameter(at_least=0, at_most=2**53, whole=True)
    tau: float = parameter(0.0, unit="s", at_least=0)

    def equations(self) -> Equations:
        memory = where(self.tau > 0, sp.exp(-self.period / self.tau), 0)
        last = discrete_state("last", self.period)
        draw = sampled(Normal(self.seed, sp.floor(TIME / self.period + sp.S.Half)), self.period)
        value = memory * last + self.std * sp.sqrt(1 - memory**2) * where(TIME >= 0, draw, 0)
        return Equations(output=value, updates={last: value})


@dataclass(frozen=True, eq=False)
class Recording(Block):
    """Plays a series. Before its first sample and after its last, it holds their values.

    Args:
        series: Indexed by seconds, by time spans, or by time stamps, of which the first is t = 0.
            In a replay, stamps keep their own dates. The spacing may be uneven.
        hold: Keep each value until the next sample, in place of a straight line between them.
    """

    series: pd.Series = field(repr=False)
    hold: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.series, pd.Series) or self.series.empty:
            raise LfcdynError("Recording needs a pandas Series with at least one value.")
        self._check_options()
        object.__setattr__(self, "series", self.series.copy())
        samples = self._samples()
        missing = ~np.isfinite(samples.values) | ~np.isfinite(samples.times)
        if missing.any():
            raise LfcdynError(
                f"Recording has no finite value at {self.series.index[missing.argmax()]}."
                " Fill it, or drop it with series.dropna()."
            )
        backward = np.diff(samples.times) <= 0
        if backward.any():
            raise LfcdynError(
                f"Recording's times do not rise at {self.series.index[backward.argmax() + 1]}."
                " Sort the series and drop repeated times."
            )

    def _samples(self) -> Samples:
        index, start = self.series.index, None
        if isinstance(index, pd.DatetimeIndex):
            index, start = index - index[0], index[0]
        if isinstance(index, pd.TimedeltaIndex):
            index = index / pd.Timedelta(seconds=1)
        try:
            return Samples(np.array(index, dtype=float), np.array(self.series, dtype=float), start=start)
        except (TypeError, ValueError) as error:
            raise LfcdynError(f"Recording needs numbers, indexed by seconds or times: {error}.") from error

    def equations(self) -> Equations:
        return Equations(output=Recorded(0, int(bool(self.hold)), 0), unit=self.series.attrs.get("unit", ""))
