"""Settlement periods."""

import math
from typing import Any

import numpy as np
import pandas as pd

from lfcdyn.errors import LfcdynError

_HOUR = pd.Timedelta(hours=1)
_DAY = 86_400 * 10**9  # ns
_MOST_PERIODS = 10**8


def period_name(period: Any) -> str:
    return period if isinstance(period, str) else str(_offset(period)[0].freqstr)


def period_edges(start: pd.Timestamp, duration: float, period: Any) -> pd.DatetimeIndex:
    """The start of each period that the run touches, and the end of the last.

    Periods count from local midnight. Up to an hour they have their true length. Longer ones follow
    the wall clock, so that a day has 23 or 25 hours when the clocks change.
    """
    offset, length = _offset(period)
    if length is not None and duration / length.total_seconds() > _MOST_PERIODS:
        raise LfcdynError(f"A period of {period} gives too many rows. Choose a longer one.")
    local = start.tz_localize(None)
    if length is not None and length <= _HOUR:
        lead = local.value % _DAY % length.value  # ns
        count = math.ceil((lead / 1e9 + duration) / (length.value / 1e9) * (1 - 1e-14))
        first = pd.Timestamp(start.value - lead, tz=start.tz)
        return pd.date_range(first, periods=count + 1, freq=offset, name="start", unit="ns")
    end = start + pd.Timedelta(seconds=duration)
    first = local.normalize() if length is not None else offset.rollback(local.normalize())
    wall = pd.date_range(first, end.tz_localize(None) + offset * 2, freq=offset, name="start", unit="ns")
    edges = wall.tz_localize(
        start.tz, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward"
    ).unique()
    return edges[edges.searchsorted(start, "right") - 1 : edges.searchsorted(end) + 1]


def _offset(period: Any) -> tuple[Any, pd.Timedelta | None]:
    """The period as a pandas offset, and its length if that is fixed."""
    try:
        offset = pd.tseries.frequencies.to_offset(period)
    except (TypeError, ValueError):
        offset = None
    if offset is None or offset.n <= 0 or "End" in type(offset).__name__:
        raise LfcdynError(f'period is {period!r}. Give a length such as "15min", "4h", "1D" or "MS".')
    fixed = isinstance(offset, pd.offsets.Tick | pd.offsets.Day)
    return offset, pd.Timedelta(offset.nanos) if fixed else None
