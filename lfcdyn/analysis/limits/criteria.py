"""Limits on a signal's metrics, and how much room a scenario has left within each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfcdyn.diagram.parameters import Spec, positive
from lfcdyn.errors import LfcdynError
from lfcdyn.solver.program import Floats

_METRICS = {"steady_deviation": ("final", "start")}
_MAGNITUDES = ("rocof", "steady_deviation")
_SIGNAL_UNITS_A_SECOND = 1e-3  # only to weigh a margin in time against the others
_ROUNDINGS = 8


@dataclass(frozen=True)
class Limits:
    """By name: `nadir` is a floor, and the others are ceilings."""

    values: Mapping[str, float]
    window: float

    @classmethod
    def of(cls, duration: float, window: float, **given: float | None) -> "Limits":
        values = {name: value for name, value in given.items() if value is not None}
        if not values:
            raise LfcdynError(f"There is no limit to meet. Give one or more of {'=, '.join(given)}=.")
        checked = {name: Spec().checked(name, value) for name, value in values.items()}
        for name, value in checked.items():
            if "time" in name and value < 0:
                raise LfcdynError(
                    f"{name} is {value:g} s, which no run can meet. Give a time of 0 s or more."
                )
            if "time" in name and value > positive("duration", duration):
                raise LfcdynError(
                    f"A run of {duration:g} s cannot show whether {name} stays within {value:g} s."
                    " Lengthen the duration."
                )
        # A RoCoF is signed, so its limit is welcome with either sign.
        sizes = {name: abs(value) if name in _MAGNITUDES else value for name, value in checked.items()}
        if sizes.get("nadir", -math.inf) > sizes.get("peak", math.inf):
            raise LfcdynError(
                f"nadir is {sizes['nadir']:g}, above the peak of {sizes['peak']:g}, so no run can meet both."
                " Give the floor as nadir= and the ceiling as peak=."
            )
        return cls(sizes, positive("window", window))

    @property
    def metrics(self) -> tuple[str, ...]:
        return tuple(metric for name in self.values for metric in _METRICS.get(name, (name,)))

    @property
    def timed(self) -> Any:
        """Which limits are on a time."""
        return np.array(["time" in name for name in self.values])

    @property
    def weights(self) -> Floats:
        """What turns the room below each limit into a margin."""
        weights = [{"nadir": -1, "rocof": self.window}.get(name, 1) for name in self.values]
        return np.where(self.timed, _SIGNAL_UNITS_A_SECOND, weights)

    def measures(self, columns: Mapping[str, Any]) -> dict[str, Floats]:
        """What each limit bears on."""
        return {
            name: columns["final"] - columns["start"] if name == "steady_deviation" else columns[name]
            for name in self.values
        }

    def margins(self, columns: Mapping[str, Any]) -> Floats:
        """By limit and scenario, in the signal's unit. Negative is a breach, and a failed run has -inf."""
        rooms = [
            self.values[name] - (np.abs(found) if name in _MAGNITUDES else found)
            for name, found in self.measures(columns).items()
        ]
        return np.nan_to_num(rooms * self.weights[:, None], nan=-math.inf, posinf=math.inf, neginf=-math.inf)

    def touched(self, margins: Floats) -> Any:
        """Where a metric equals its limit to the last digits, as the value at rest or a saturation does.

        The solver's error plays no part in such a metric.
        """
        rounding = _ROUNDINGS * np.spacing(np.abs([*self.values.values()])) * np.abs(self.weights)
        return np.abs(margins) <= rounding[:, None]

    def cut_off(self, columns: Mapping[str, Any]) -> Any:
        """By limit and scenario: whether a longer run might give a worse figure."""
        marks = {"nadir": "nadir", "peak": "peak", "rocof": "rocof", "time_outside": "settling"}
        never = np.zeros(len(columns["status"]), bool)
        return np.array(
            [columns[f"{marks[name]}_cut_off"] if name in marks else never for name in self.values]
        )
