"""What can be done with a diagram. Users reach these names as `lfcdyn.simulate` and so on."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lfcdyn.analysis.complying import Compliance, compliance
    from lfcdyn.analysis.events import Crossing
    from lfcdyn.analysis.fitting import Fit, fit
    from lfcdyn.analysis.limits import find_limit, screen
    from lfcdyn.analysis.linear import Loop, linearize, loop, transfer_function
    from lfcdyn.analysis.metrics import Metrics
    from lfcdyn.analysis.prequalification import Prequalification, prequalify
    from lfcdyn.analysis.recordings import (
        FrequencyQuality,
        Ramps,
        find_incidents,
        frequency_quality,
        measure_ramps,
    )
    from lfcdyn.analysis.replays import replay, replay_sweep
    from lfcdyn.analysis.risk import monte_carlo
    from lfcdyn.analysis.run import Run
    from lfcdyn.analysis.simulation import simulate
    from lfcdyn.analysis.studies import sweep

__all__ = [
    "Compliance",
    "Crossing",
    "Fit",
    "FrequencyQuality",
    "Loop",
    "Metrics",
    "Prequalification",
    "Ramps",
    "Run",
    "compliance",
    "find_incidents",
    "find_limit",
    "fit",
    "frequency_quality",
    "linearize",
    "loop",
    "measure_ramps",
    "monte_carlo",
    "prequalify",
    "replay",
    "replay_sweep",
    "screen",
    "simulate",
    "sweep",
    "transfer_function",
]

_HOMES = {
    "complying": ["Compliance", "compliance"],
    "events": ["Crossing"],
    "fitting": ["Fit", "fit"],
    "limits": ["find_limit", "screen"],
    "linear": ["Loop", "linearize", "loop", "transfer_function"],
    "metrics": ["Metrics"],
    "prequalification": ["Prequalification", "prequalify"],
    "recordings": ["FrequencyQuality", "Ramps", "find_incidents", "frequency_quality", "measure_ramps"],
    "replays": ["replay", "replay_sweep"],
    "risk": ["monte_carlo"],
    "run": ["Run"],
    "simulation": ["simulate"],
    "studies": ["sweep"],
}


def __getattr__(name: str) -> Any:
    """Import on first use: a simulation should not wait for SciPy's optimisers."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
