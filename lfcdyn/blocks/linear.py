"""Linear blocks, some with optional limits."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import sympy as sp

from lfcdyn.blocks.nonlinear import Saturation
from lfcdyn.diagram import Block, Equations, Expr, clip, parameter, part, rate_limited, state, where
from lfcdyn.diagram.block import Rules
from lfcdyn.diagram.primitives import Memory


@dataclass(frozen=True)
class Gain(Block):
    """y = k · u.

    Args:
        k: The factor.
    """

    k: float = parameter()

    def equations(self, u: Expr) -> Equations:
        return Equations(output=self.k * u)


@dataclass(frozen=True)
class Integrator(Block):
    """y' = u. At a limit it stops, and it leaves as soon as u turns: it never winds up.

    Args:
        initial: The output at rest.
        lower: The least output.
        upper: The greatest output.
    """

    initial: float = parameter(0.0)
    lower: float = parameter(-math.inf)
    upper: float = parameter(math.inf)

    def rules(self) -> Rules:
        yield self.lower <= self.upper, "lower must not be above upper"
        inside = (self.lower <= self.initial) & (self.initial <= self.upper)
        yield inside, "initial must lie between lower and upper"

    def equations(self, u: Expr) -> Equations:
        x = state("x", initial=self.initial, lower=self.lower, upper=self.upper)
        return Equations(output=x, derivatives={x: u})


@dataclass(frozen=True)
class Lag(Block):
    """y' = clip((u - y) / tau, ±rate), from y = 0.

    With tau = 0 it passes its input, at up to `rate`. Only a block that is made as Lag(0) has that direct
    path, so make it so if a sweep is to include 0.

    Args:
        tau: The time constant, in s.
        rate: The fastest change of the output, each second.
    """

    tau: float = parameter(unit="s", at_least=0)
    rate: float = parameter(math.inf, unit="1/s", at_least=0)

    _direct: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._check_parameters()
        if self.tau == 0:
            object.__setattr__(self, "_direct", True)
        super().__post_init__()

    def rules(self) -> Rules:
        if not self._direct:
            yield self.tau > 0, "tau must be above 0, unless the block is made as Lag(0), which takes any tau"

    def equations(self, u: Expr) -> Equations:
        x = state("x")
        slope = clip((u - x) / self.tau, -self.rate, self.rate)
        if not self._direct:
            return Equations(output=x, derivatives={x: slope})
        lags, passed = self.tau > 0, rate_limited(u, self.rate, self.rate)
        return Equations(output=where(lags, x, passed), derivatives={x: where(lags, slope, 0)})


@dataclass(frozen=True)
class LeadLag(Block):
    """Y/U = (1 + lead · s) / (1 + lag · s).

    Args:
        lead: The time constant of the zero, in s; negative for an inverse response.
        lag: The time constant of the pole, in s.
    """

    lead: float = parameter(unit="s")
    lag: float = parameter(unit="s", above=0)

    def equations(self, u: Expr) -> Equations:
        x = state("x")
        slope = (u - x) / self.lag
        return Equations(output=x + self.lead * slope, derivatives={x: slope})


@dataclass(frozen=True)
class PID(Block):
    """y = clip(kp · u + I + kd · s / (tf · s + 1) · u, lower, upper), with I' = ki · u from I = 0.

    Until the output reaches a limit, the limits change nothing. While it is at one, `anti_windup` decides
    what the integral I does:

    - None: I stops when it has reached that limit itself, or zero if that lies further out, until u turns.
    - "conditional": I stops at once, unless it is moving away from the limit.
    - "back-calculation": I' = ki · u + (y - v) / tracking_time, where v is the sum before the limits.

    Args:
        kp: The proportional gain.
        ki: The integral gain, in 1/s.
        kd: The derivative gain, in s.
        tf: The time constant of the derivative's filter, in s.
        lower: The least output.
        upper: The greatest output.
        anti_windup: None, "conditional" or "back-calculation".
        tracking_time: The time constant of back-calculation, in s. By default 1 s.
    """

    kp: float = parameter(0.0)
    ki: float = parameter(0.0, unit="1/s")
    kd: float = parameter(0.0, unit="s")
    tf: float = parameter(0.1, unit="s", above=0)
    lower: float = parameter(-math.inf)
    upper: float = parameter(math.inf)
    anti_windup: Literal["conditional", "back-calculation"] | None = None
    tracking_time: float | None = parameter(None, unit="s", above=0)

    def __post_init__(self) -> None:
        self._check_options()
        if self.anti_windup == "back-calculation" and self.tracking_time is None:
            object.__setattr__(self, "tracking_time", 1.0)
        super().__post_init__()

    def rules(self) -> Rules:
        yield self.lower <= self.upper, "lower must not be above upper"
        known = self.anti_windup in (None, "conditional", "back-calculation")
        yield known, 'anti_windup must be None, "conditional" or "back-calculation"'
        tracks = self.anti_windup == "back-calculation"
        yield tracks or self.tracking_time is None, 'tracking_time needs anti_windup="back-calculation"'

    def equations(self, u: Expr) -> Equations:
        least, most = clip(self.lower, -math.inf, 0), clip(self.upper, 0, math.inf)
        plain = self._integral_trails() if self.anti_windup is None else False
        integral = state("integral", lower=where(plain, least, -math.inf), upper=where(plain, most, math.inf))
        filtered = state("filtered")
        slope, rate = (u - filtered) / self.tf, self.ki * u
        total = self.kp * u + integral + self.kd * slope
        output = clip(total, self.lower, self.upper)
        high, low = total > where(plain, math.inf, self.upper), total < where(plain, -math.inf, self.lower)
        if self.tracking_time is not None:
            # A part, because linear analysis would take clip(v) - v in one formula for a deadband.
            output = part("limited", Saturation(self.lower, self.upper), total)
            # Without integral action, nothing would take back what the tracking has added.
            rate += where(abs(self.ki) > 0, 1 / self.tracking_time, 0) * (output - total)
        elif self.anti_windup == "conditional":
            rate = _inwards(rate, high, low)
        else:
            # It stops once the output is at the limit too, and stays so until it is back inside.
            above, below = integral > where(plain, math.inf, most), integral < where(plain, -math.inf, least)
            stopped = Memory(where(above & high | below & low, 1, -1), where(above | below, -1, 1)) > 0
            rate = where(plain, rate, _inwards(rate, above & (high | stopped), below & (low | stopped)))
        return Equations(output=output, derivatives={integral: rate, filtered: slope})

    def _integral_trails(self) -> Expr:
        """Whether the integral cannot reach a limit before the output does, so that it may simply stop there.

        It then is a weighted mean of past outputs. That needs gains of one sign, and real zeros.
        """
        derivative = self.ki * self.kd
        least = self.ki**2 * self.tf + 2 * abs(self.ki) * sp.sqrt(abs(derivative))
        return (derivative >= 0) & (self.ki * self.kp >= where(derivative > 0, least, 0))


def _inwards(rate: Expr, high: Expr, low: Expr) -> Expr:
    """`rate`, but with no rise while `high` holds, and no fall while `low` does."""
    return where(high, clip(rate, -math.inf, 0), where(low, clip(rate, 0, math.inf), rate))
