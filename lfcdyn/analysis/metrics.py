"""The metrics: their names, units and meaning, and how they follow from a kernel's rows."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from lfcdyn.errors import LfcdynError, unknown

BAND = 0.05  # Hz: the standard range of Continental Europe
WINDOW = 0.5  # s


@dataclass(frozen=True)
class Metrics:
    """Figures of one signal. They come from the solver's own steps, never from the output grid.

    The deviation e is measured from the value at rest, just before t = 0.

    Attributes:
        nadir: The lowest value.
        nadir_time: When it is first reached, in s.
        peak: The highest value.
        peak_time: When it is first reached, in s.
        final: The value at the end.
        rocof: The steepest mean slope over `window`, with its sign, per second.
        recovery_time: The first return to within `band` after the largest excursion, in s. It is 0 if
            the signal never leaves the band, and infinite if the run ends first.
        settling_time: The last time outside `band`, in s. It is infinite if the run ends outside.
        time_outside: The time spent outside `band`, in s.
        ise: ∫ e² dt.
        itae: ∫ t |e| dt.
        cut_off: The metrics that the end of the run cut off, such as a nadir that is still falling.
    """

    nadir: float
    nadir_time: float
    peak: float
    peak_time: float
    final: float
    rocof: float
    recovery_time: float
    settling_time: float
    time_outside: float
    ise: float
    itae: float
    cut_off: tuple[str, ...]


NAMES = tuple(field.name for field in dataclasses.fields(Metrics))[:-1]

CUT_OFF_WITH = {
    "nadir": ("nadir", "nadir_time"),
    "peak": ("peak", "peak_time"),
    "rocof": ("rocof",),
    "recovery": ("recovery_time",),
    "settling": ("settling_time", "time_outside"),
}
"""The ways in which the end of a run can come too early, and the metrics that each affects."""


def chosen(metrics: Iterable[str] | str | None) -> tuple[str, ...]:
    if metrics is None:
        return NAMES
    names = tuple(metrics) if isinstance(metrics, Iterable) and not isinstance(metrics, str) else (metrics,)
    if not all(isinstance(name, str) for name in names):
        raise LfcdynError(f'metrics is {metrics!r:.60}. Give a list of names, such as ["nadir", "rocof"].')
    if not names:
        raise LfcdynError("metrics is empty. Name at least one, or leave it out to get them all.")
    for name in names:
        if name not in NAMES:
            raise unknown("metric", name, NAMES, "in lfcdyn")
    return tuple(dict.fromkeys(names))


def unit(metric: str, of_signal: str) -> str:
    if "time" in metric:
        return "s"
    pattern = {"rocof": "{}/s", "ise": "{}²·s", "itae": "{}·s²"}.get(metric, "{}")
    return pattern.format(of_signal) if of_signal else ""


def allowances(names: Iterable[str], duration: float) -> dict[str, float]:
    """The kernel rows that show how accurate these metrics are, and their error per unit of tolerance.

    A time can jump however small the error in the signal, so the signal's values stand in for it.
    """
    by_metric = {
        "nadir_time": {"nadir": 1.0},
        "peak_time": {"peak": 1.0},
        "rocof": {"steepest": 1.0},
        "ise": {"itae": duration**2 / 2, "nadir": 1.0, "peak": 1.0},
        "itae": {"itae": duration**2 / 2},
        **{name: {name: 1.0} for name in ("nadir", "peak", "final")},
    }
    values = {"nadir": 1.0, "peak": 1.0, "final": 1.0}
    return {row: factor for name in names for row, factor in by_metric.get(name, values).items()}


def rows_for(names: Iterable[str]) -> frozenset[str]:
    names = list(names)
    return frozenset([*names, *allowances(names, 1.0)])


def from_rows(name: str, rows: Mapping[str, Any], window: float) -> Any:
    """Like the next, it takes an array for each row, or a number."""
    return rows["change"] / window if name == "rocof" else rows[name]


def is_cut_off(way: str, rows: Mapping[str, Any], duration: float) -> Any:
    """A RoCoF is cut off if the steepest window is the last, or is longer than the run."""
    return rows["change_time" if way == "rocof" else f"{way}_time"] >= duration * (1 - 1e-12)
