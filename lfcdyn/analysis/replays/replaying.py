"""`replay`: an asset's response to a recorded frequency."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lfcdyn.analysis import traces
from lfcdyn.analysis.case import Case
from lfcdyn.analysis.recordings import measured
from lfcdyn.analysis.replays import assets
from lfcdyn.analysis.simulation import RTOL, checked_max_step
from lfcdyn.analysis.values import checked_values
from lfcdyn.diagram import Block, Diagram
from lfcdyn.diagram.parameters import flag
from lfcdyn.diagram.primitives import Covered
from lfcdyn.errors import LfcdynError
from lfcdyn.solver.automatic import checked_method
from lfcdyn.solver.program import LEAST_SCALE, Accuracy

_RTOL = 1e-6


def replay(
    asset: Block | Diagram,
    frequency: pd.Series | None = None,
    *,
    setpoints: pd.Series | None = None,
    period: Any = "15min",
    params: Mapping[str, Any] | None = None,
    signal: str | None = None,
    nominal: float | None = None,
    max_gap: float | None = None,
    hold: bool | None = None,
    rtol: float = _RTOL,
    method: str = "auto",
    max_step: float = math.inf,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Drive an asset with a recorded frequency or with setpoints, and return its activation trace.

    The trace has one row for each period, indexed by its start:

    - `capacity`: the asset's offer, in MW; NaN if it declares none.
    - `power_min`, `power_max`: in MW; NaN in a period without data.
    - `energy_up`, `energy_down`: in MWh, neither negative.
    - `shortfall`: MWh that the asset was asked for but lacked the power or energy to give. Its delay
      and ramp are part of the agreed response, and no shortfall.
    - `coverage`: the share of the period that had data.
    - Whatever else the asset declares, such as a battery's `charge` and `cycles`.

    The asset starts at rest. In a gap it sees the nominal frequency, and nothing that it does counts.

    >>> import lfcdyn as lf
    >>> stamps = pd.date_range("2024-03-01", periods=1800, freq="s", tz="UTC")
    >>> trace = replay(lf.grid.FCR(capacity=1, activation_time=0), pd.Series(49.9, stamps))
    >>> trace["energy_up"].round(6).tolist()
    [0.125, 0.125]

    Args:
        asset: A power block, or a diagram whose first input is the frequency deviation.
        frequency: In Hz, indexed by time-zone-aware stamps. NaN is a gap.
        setpoints: In MW, indexed likewise, in place of the frequency.
        period: The length of a row, such as "15min", "4h" or "1D".
        params: New values for the asset's parameters, by path.
        signal: The asset's power signal, if that is not its one output.
        nominal: The nominal frequency; 0 for a deviation. By default 50 or 60, whichever fits.
        max_gap: A longer interval between samples is a gap, in s. By default 1.5 usual intervals.
        hold: Keep each sample until the next, in place of a straight line between them. By default,
            setpoints are held and frequency is not.
        rtol: The error allowed in one step, as in `simulate`.
        method: As in `simulate`.
        max_step: The longest step, in s, as in `simulate`.
        progress: Whether to show a bar. By default it shows in a terminal, for long work.
    """
    reading: dict[str, Any] = {"nominal": nominal, "max_gap": max_gap, "hold": hold, "max_step": max_step}
    wired, case, start = prepare(asset, frequency, setpoints, signal, rtol=rtol, method=method, **reading)
    case = case._replace(values=checked_values(case.system, wired.paths(params)))
    trace = traces.trace(case, wired.power, Covered(wired.source), start, period, progress)
    if any(recording.attrs.get("synthetic") for recording in (frequency, setpoints) if recording is not None):
        trace.attrs["synthetic"] = True
    return trace


def prepare(
    asset: Block | Diagram,
    frequency: pd.Series | None,
    setpoints: pd.Series | None = None,
    signal: str | None = None,
    *,
    nominal: float | None = None,
    max_gap: float | None = None,
    hold: bool | None = None,
    rtol: float = _RTOL,
    method: str = "auto",
    max_step: float = math.inf,
) -> tuple[assets.Wired, Case, pd.Timestamp]:
    """The asset on its recording, as a case that still lacks parameter values, and the moment of t = 0."""
    if (frequency is None) == (setpoints is None):
        raise LfcdynError("A replay needs either a frequency or setpoints=, and not both.")
    follows = setpoints is not None
    played = (
        measured.samples_of(setpoints, 0, max_gap)
        if follows
        else measured.samples_of(frequency, nominal, max_gap)
    )
    wired = assets.wired(asset, signal, follows if hold is None else flag("hold", hold), follows)
    samples = [
        played if own is assets.PLACEHOLDER else measured.aligned(own, played) for own in wired.system.samples
    ]
    duration = measured.duration_of(played)
    accuracy = Accuracy(
        RTOL.checked("rtol", rtol), LEAST_SCALE, max_step=checked_max_step(max_step, duration)
    )
    return (
        wired,
        Case(wired.system, {}, samples, duration, accuracy, checked_method(method)),
        played.start,
    )
