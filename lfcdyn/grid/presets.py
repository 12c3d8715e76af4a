"""Ready-made models of real grids."""

from collections.abc import Mapping

from lfcdyn import blocks
from lfcdyn.diagram import Block, Diagram
from lfcdyn.grid.areas import Reserves, area, by_name
from lfcdyn.grid.reserves import AFRR, FCR, AreaControlError
from lfcdyn.grid.responses import FCRD, FCRN, DynamicContainment, DynamicModeration, DynamicRegulation
from lfcdyn.grid.schemes import FFR, LoadShedding
from lfcdyn.grid.sizing import CE_FREQUENCY_BIAS, CE_REFERENCE_INCIDENT
from lfcdyn.grid.system import Inertia, SelfRegulatingLoad


def continental_europe(
    inertia: float = 58_000,
    activation_time: float = 30,
    afrr_ramp: float = 15,
    *,
    reserves: Mapping[str, Block | Diagram] | None = None,
) -> Diagram:
    """Continental Europe losing 3,000 MW at t = 0, as in chapter 2 of the car-park thesis.

    Its signals include `df` and `frequency`, and its blocks are `loss`, `load`, `fcr`, `ace`, `afrr`
    and `inertia`. The thesis does not give every parameter: the 1.5 s FCR delay is fitted to its
    results, and the aFRR's gains and delay are usual values.

    >>> import lfcdyn as lf
    >>> round(lf.simulate(continental_europe(), duration=60).metrics("frequency").nadir, 3)
    49.49

    Args:
        inertia: In MW·s/Hz.
        activation_time: The ramp time of the 3,000 MW of FCR, in s.
        afrr_ramp: In MW/s.
        reserves: More power blocks, by name. Each takes `df`, and its output joins the balance.
    """
    d = Diagram()
    df = d["df"]
    loss = d.add("loss", blocks.Step(time=0, size=CE_REFERENCE_INCIDENT), unit="MW")
    load = d.add("load", SelfRegulatingLoad(damping=1980), df)
    fcr = d.add("fcr", FCR(CE_REFERENCE_INCIDENT, activation_time, delay=1.5), df)
    ace = d.add("ace", AreaControlError(CE_FREQUENCY_BIAS), df)
    afrr = d.add("afrr", AFRR(CE_REFERENCE_INCIDENT, ramp=afrr_ramp), ace)
    reserves = by_name("reserves", reserves, '{"fleet": grid.FCR(100)}')
    others = [d.add(name, reserve, df) for name, reserve in reserves.items()]
    d.add("df", d.add("inertia", Inertia(inertia), sum(others, fcr + afrr + load - loss)))
    d.add("frequency", 50 + df)
    d.output(df)
    return d


def continental_europe_design(*, reserves: Reserves | None = None) -> Diagram:
    """The design hypothesis of Continental Europe: 3,000 MW lost from 150 GW of load, with FCR alone.

    It is an `area`, with the blocks `loss`, `load`, `fcr` and `inertia`. The figures are the usual ones,
    and are assumed: H = 5 s on the load, 1 %/Hz, and a ramp to 3,000 MW in 30 s.

    >>> import lfcdyn as lf
    >>> round(lf.simulate(continental_europe_design(), duration=60).metrics("frequency").nadir, 3)
    49.222

    Args:
        reserves: More power blocks, by name. One with the name of a reserve here replaces it.
    """
    return area(
        Inertia.from_constant(h=5, rating=150_000),
        SelfRegulatingLoad.from_share(150_000, percent_per_hz=1),
        _joined({"fcr": FCR(CE_REFERENCE_INCIDENT, activation_time=30)}, reserves),
        loss=CE_REFERENCE_INCIDENT,
        code="ce",
    )


def nordic(energy_gws: float = 150, ffr: float = 0, *, reserves: Reserves | None = None) -> Diagram:
    """The Nordic grid losing 1,450 MW at t = 0, from 50 Hz, at a light load of 23 GW.

    It is an `area`, with the blocks `loss`, `load`, `fcr_n`, `fcr_d`, `ffr` and `inertia`. The volume of
    FCR-N and the dynamics of both containment reserves are assumed.

    Args:
        energy_gws: The kinetic energy after the loss, in GW·s. FCR-D is designed for 150.
        ffr: The fast frequency reserve, in MW.
        reserves: More power blocks, by name. One with the name of a reserve here replaces it.
    """
    return area(
        Inertia.from_energy(energy_gws),
        SelfRegulatingLoad.from_share(23_000, percent_per_hz=1),
        _joined({"fcr_n": FCRN(600), "fcr_d": FCRD(1450), "ffr": FFR(ffr)}, reserves),
        loss=1450,
        code="nordic",
    )


def great_britain(energy_gws: float = 210, *, reserves: Reserves | None = None) -> Diagram:
    """Great Britain losing 1,320 MW at t = 0, held by the three dynamic services.

    It is an `area`, with the blocks `loss`, `load`, `containment`, `moderation`, `regulation`, `shedding`
    and `inertia`. The inertia and the 29 GW of demand are those of 9 August 2019. The loss, the load's
    damping and the services' volumes are assumed.

    Args:
        energy_gws: The kinetic energy after the loss, in GW·s.
        reserves: More power blocks, by name. One with the name of a reserve here replaces it.
    """
    held = {
        "containment": DynamicContainment(1000),
        "moderation": DynamicModeration(150),
        "regulation": DynamicRegulation(300),
        "shedding": LoadShedding.great_britain(29_000),
    }
    load = SelfRegulatingLoad.from_share(29_000, percent_per_hz=2)
    return area(Inertia.from_energy(energy_gws), load, _joined(held, reserves), loss=1320, code="gb")


def _joined(held: Reserves, more: Reserves | None) -> Reserves:
    return {**held, **by_name("reserves", more, '{"battery": grid.FCR(100)}')}
