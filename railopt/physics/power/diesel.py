"""Diesel engines on the bus."""

import numpy as np

from railopt.core.errors import InputError
from railopt.core.units import HOUR
from railopt.physics.power.engines import EngineSet
from railopt.physics.power.generator import Generator
from railopt.physics.power.source import Fuel


def diesels_of(engines: EngineSet) -> list[Generator]:
    """One source for the engines of each rating, the largest first.

    The slew limits a rise only, since an engine can cut its fuel at once.
    """
    if engines.min_run > 0:
        raise InputError(
            "engines.min_run_s: only the engines study keeps a minimum run time; set it to 0 here, "
            "and give start_fuel_kwh to make short runs dear"
        )
    heat, sources = engines.curve.kwh_in("l"), list[Generator]()
    diesel = Fuel("diesel", "l", heat / engines.curve.kwh_in("kg"))
    _, firsts, counts = np.unique(-engines.ratings, return_index=True, return_counts=True)
    for first, count in zip(firsts.tolist(), counts.tolist(), strict=True):
        power, fuel = engines.curve_of(first)
        sources.append(
            Generator(
                name=f"engines_{len(sources) + 1}" if len(counts) > 1 else "engines",
                fuel=diesel,
                kwh_per_unit=heat,
                power_kw=power,
                fuel_kw=fuel,
                units=count,
                rise_kw_per_s=engines.slew,
                start_up=engines.start_fuel / HOUR / heat,
                idle_kw=engines.idle_fuel,
            )
        )
    return sources
