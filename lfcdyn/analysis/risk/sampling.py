"""Seeded draws from scipy.stats distributions, in groups that are independent of one another."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lfcdyn.analysis.studies.scenarios import check_memory
from lfcdyn.analysis.values import check_path
from lfcdyn.diagram.parameters import Spec
from lfcdyn.diagram.system import System
from lfcdyn.errors import LfcdynError, unknown
from lfcdyn.solver.program import Floats

GROUPS = 8
"""Quasi-random points depend on each other, so only the spread between groups of them shows their error."""

_SAMPLINGS = ("sobol", "latin_hypercube")
_EDGE = 2.0**-53  # an unbounded distribution is infinite at 0 and at 1
_ROUNDING = 1e-12  # the ends of a truncnorm are computed, as loc + a · scale

Inverse = Callable[[Floats], Floats]


def inverses_of(system: System, distributions: Any) -> dict[str, Inverse]:
    """The quantile function of each parameter, whose distribution must lie within its range."""
    if not isinstance(distributions, Mapping) or not distributions:
        raise LfcdynError(
            'Give a dict from parameter path to distribution, as in {"fcr.delay": stats.uniform(0, 2)}.'
        )
    for path, distribution in distributions.items():
        check_path(system, path)
        _check_support(path, system.parameters[path].spec, *_support(path, distribution))
    return {path: getattr(given, "ppf", None) or given.icdf for path, given in distributions.items()}


def checked_count(samples: Any, sampling: str, sensitivity: bool) -> int:
    if not isinstance(sampling, str) or sampling not in _SAMPLINGS:
        raise unknown("sampling", sampling, _SAMPLINGS, "in lfcdyn")
    count = int(Spec(at_least=8 * GROUPS, whole=True).checked("samples", samples))
    if (sampling == "sobol" or sensitivity) and count.bit_count() != 1:
        above = 2 ** count.bit_length()
        raise LfcdynError(
            f"samples is {count}, and Sobol' points and indices need a power of 2."
            f" Take {above // 2} or {above}."
        )
    return count


def drawn(
    inverses: Mapping[str, Inverse], count: int, sampling: str, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two independent tables of scenarios, each of `GROUPS` groups of consecutive rows."""
    from scipy.stats import qmc

    width = len(inverses)
    check_memory(count, 48 * width)

    def group(rng: np.random.Generator, size: int) -> Any:
        if sampling == "sobol":
            return qmc.Sobol(2 * width, bits=64, rng=rng).random(size)
        return qmc.LatinHypercube(2 * width, rng=rng).random(size)

    def table(shares: Floats) -> pd.DataFrame:
        return pd.DataFrame(
            {path: inverse(shares[:, k]) for k, (path, inverse) in enumerate(inverses.items())}
        )

    sizes = map(len, np.array_split(np.arange(count), GROUPS))
    groups = list(map(group, np.random.default_rng(seed).spawn(GROUPS), sizes))
    points = np.concatenate(groups).clip(_EDGE, 1 - _EDGE)
    return table(points[:, :width]), table(points[:, width:])


def _support(path: str, distribution: Any) -> tuple[float, float]:
    try:
        ends = np.array(distribution.support(), float)
    except (AttributeError, TypeError, ValueError) as error:
        raise LfcdynError(
            f'"{path}" needs a scipy.stats distribution with its arguments, such as stats.uniform(0, 2),'
            f" not {distribution!r:.60}. A fixed value belongs in params=."
        ) from error
    if ends.shape != (2,) or np.isnan(ends).any():
        raise LfcdynError(
            f'The distribution of "{path}" has invalid arguments. Give single numbers, and a scale above 0.'
        )
    return ends[0], ends[1]


def _check_support(path: str, spec: Spec, low: float, high: float) -> None:
    least = max((bound for bound in (spec.above, spec.at_least) if bound is not None), default=-math.inf)
    most = math.inf if spec.at_most is None else spec.at_most
    slack = _ROUNDING * max(abs(end) for end in (low, high, 1.0) if math.isfinite(end))
    if low < least - slack or high > most + slack:
        wanted = " and ".join(f"{words} {bound:g}" for words, _, bound in spec.bounds())
        ends = ", ".join(f"{k}={end:g}" for k, end in (("lb", least), ("ub", most)) if math.isfinite(end))
        raise LfcdynError(
            f'The distribution of "{path}" reaches from {low:g} to {high:g}, but it must be {wanted}.'
            f" Truncate it, as in stats.truncate(stats.Normal(mu=..., sigma=...), {ends}),"
            " or choose one that stays in range."
        )
