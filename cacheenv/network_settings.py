"""The settings of the radio, the backhaul, handover and energy, which `settings` takes in."""

from typing import Annotated, Any, Literal

from cacheenv.support.checking import About

COOPERATING = ("delivery", "cooperative")
REALISTIC: dict[str, Any] = {
    "bands": "shared",
    "cell_gain": 5.0,
    "macro_gain": 15.0,
    "penetration_loss": 20.0,
    "efficiency_factor": 0.6,
    "max_efficiency": 4.4,
    "outage_sinr": -10.0,
}
"""The defaults under `link="realistic"`, from 3GPP TR 36.814 and TR 36.942."""


class Radio:
    """Radio"""

    link: Annotated[
        Literal["ideal", "realistic"],
        About(
            "Shannon's rate with no gains or losses; or 3GPP's values as the defaults of `bands`, "
            "the gains, `penetration_loss`, the efficiencies and `outage_sinr`."
        ),
    ] = "ideal"
    bands: Annotated[
        Literal["separate", "shared"],
        About(
            "A band for each station; or one, of which the macro cell has half, and the small "
            "cells reuse the rest with interference."
        ),
    ] = "separate"
    bandwidth: Annotated[float, About("Hertz of a band.", least=1)] = 5e6
    cell_power: Annotated[
        float | list[Annotated[float, About(least=-100, most=100)]],
        About("A small cell's power in dBm.", -100, 100),
    ] = 30.0
    macro_power: Annotated[float, About("The macro cell's power in dBm.", -100, 100)] = 46.0
    cell_gain: Annotated[float, About("dBi of a small cell's antenna.", -50, 50)] = 0.0
    macro_gain: Annotated[float, About("dBi of the macro cell's antenna.", -50, 50)] = 0.0
    penetration_loss: Annotated[float, About("dB that walls take from every link.", 0, 100)] = 0.0
    efficiency_factor: Annotated[
        float, About("The share of Shannon's rate that a link reaches.", 0.01, 1)
    ] = 1.0
    max_efficiency: Annotated[float, About("The most bit/s/Hz of a link.", 0.01, 40)] = 40.0
    outage_sinr: Annotated[
        float | None,
        About(
            "dB below which a link carries nothing; null: -10 in a shared band or a fade.", -40, 60
        ),
    ] = None
    fading: Annotated[
        Literal["none", "rayleigh"], About("A fresh power gain for each link and slot.")
    ] = "none"
    noise_figure: Annotated[float, About("dB above thermal noise.", 0, 100)] = 9.0
    shadowing: Annotated[float, About("Standard deviation in dB, small cells.", 0, 30)] = 10.0
    macro_shadowing: Annotated[float, About("Standard deviation in dB, macro cell.", 0, 30)] = 8.0
    macro_distance: Annotated[
        float, About("Metres from the area's centre east to the macro cell.", least=0)
    ] = 250.0
    macro_users: Annotated[
        int, About("Other users of the macro cell, each taking one request's share.", least=0)
    ] = 50


class Transport:
    """Backhaul, handover and energy"""

    backhaul_rate: Annotated[
        float, About("Bit/s of one hop between cells.", least=1, under=COOPERATING)
    ] = 1e8
    backhaul_capacity: Annotated[
        float | list[Annotated[float, About(least=1e-6)]] | None,
        About("Size that a cell's link to the origin carries in a slot; null: any.", least=1e-6),
    ] = None
    misses_via: Annotated[
        Literal["macro", "cell"],
        About(
            "Who sends a miss: the macro cell, or the user's own, over that link.",
            needs="backhaul_capacity",
        ),
    ] = "macro"
    backhaul_buffer: Annotated[
        float,
        About(
            "Slots' worth of queued misses at which more go to the macro cell.",
            above=0,
            under=("misses_via", "cell"),
        ),
    ] = 4.0
    handover_time: Annotated[
        float, About("Seconds that a user's requests wait when it changes cell.", least=0)
    ] = 0.0
    hysteresis: Annotated[
        float, About("dB by which a cell must beat a user's own to take it over.", 0, 100)
    ] = 0.0
    time_to_trigger: Annotated[float, About("Seconds for which it must do so.", least=0)] = 0.0
    cell_power_slope: Annotated[
        float, About("Watts that a small cell draws for each that it radiates.", least=0)
    ] = 4.0
    macro_power_slope: Annotated[float, About("The same for the macro cell.", least=0)] = 4.7
    backhaul_energy: Annotated[float, About("Joules for a bit on a backhaul.", least=0)] = 5e-7
    storage_power: Annotated[float, About("Watts for a bit in a cache.", least=0)] = 6.25e-12
