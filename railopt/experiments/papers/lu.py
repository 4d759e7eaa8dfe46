"""Lu, Hillmansen and Roberts: Tables III and VI, over a family of routes and fuel curves."""

import math
from itertools import product

import numpy as np
import pandas as pd

from railopt.data.engines import FuelCurve
from railopt.experiments.papers.claims import Finding, Reproduction, judged
from railopt.io.load import load_track
from railopt.studies.engines import engines

_ROUTE, _TRAIN = "lu-route", "class-185"
_UNLOADED_KW, _BUNDLED_KW = (50, 100, 150, 200, 300), 100
# The family of routes: the bundled one, whose highest limit is the first, and slower lines like it.
_CAPS_KMH = (160, 120, 100, 80)
# Of the bundled Willans line: its first coefficient over its last, and its least fuel per work.
_RATIO = 76_050
_LEAST_FUEL = 1.85 + 2 * _BUNDLED_KW / math.sqrt(_RATIO)


def reproduce(quick: bool) -> Reproduction:
    """Quick takes the bundled curve alone, on the fastest and the slowest route."""
    caps, curves = (_CAPS_KMH[::3], [_BUNDLED_KW]) if quick else (_CAPS_KMH, _UNLOADED_KW)
    family = pd.DataFrame([_row(*member) for member in product(caps, curves)])
    on_route = family[family["limit_cap_kmh"] == _CAPS_KMH[0]]
    with_curve = family[family["unloaded_kw"] == _BUNDLED_KW]
    claims = [
        judged(claim, paper, with_curve[column].iloc[0], "%", family[column])
        for claim, paper, column in (
            ("Fuel saved by dynamic programming", 6.5, "dp_saved_pct"),
            ("Fuel saved by the online rule", 5.0, "online_saved_pct"),
        )
    ]
    dp, refined = engines(_ROUTE, _TRAIN, step_kw=30), engines(_ROUTE, _TRAIN)
    by_cap = zip(with_curve["limit_cap_kmh"], with_curve["dp_saved_pct"], strict=True)
    findings = [
        Finding(
            "Fuel of the even split; the printed 2019.8 set the route's length",
            f"{dp.even_fuel_kwh:.1f} kWh",
        ),
        Finding(
            "Thresholds read off the DP; the printed 382 and 686 set the curve's shape",
            f"{' and '.join(f'{power:.0f}' for power in dp.thresholds_kw or ())} kW",
        ),
        Finding(
            "Saved by dynamic programming, by the route's highest limit",
            ", ".join(f"{saved:.1f} % at {cap} km/h" for cap, saved in by_cap),
        ),
        Finding(
            "Fuel lost by the 30 kW step", f"{100 * (dp.fuel_kwh / refined.fuel_kwh - 1):z.3f} %"
        ),
    ]
    if not quick:
        slower = engines(_ROUTE, _TRAIN, supplement_pct=5)
        saved = 100 * (1 - slower.fuel_kwh / (slower.equal_time_even_fuel_kwh or math.nan))
        findings.append(
            Finding("Saved with optimal driving at +5 %, against a speed cap", f"{saved:.1f} %")
        )
    tables = {"lu_table_6": on_route.drop(columns="limit_cap_kmh"), "lu_routes": family}
    printed = "Tables I and II; the stop at 40 km"
    return Reproduction(printed, "route; fuel curve", claims, findings, tables, {"lu": dp})


def _row(cap_kmh: float, unloaded_kw: float) -> dict[str, float]:
    """Table VI under a cap on the limits, for a curve with the bundled one's best efficiency."""
    power = np.arange(0.0, 561.0, 20.0)
    slope = _LEAST_FUEL - 2 * unloaded_kw / math.sqrt(_RATIO)
    fuel = unloaded_kw * (1 + power**2 / _RATIO) + slope * power
    curve, route = FuelCurve(power_kw=power.tolist(), fuel_kw=fuel.tolist()), load_track(_ROUTE)
    limits = [(start, min(limit, cap_kmh)) for start, limit in route.speed_limits_kmh]
    route = route.replace(speed_limits_kmh=limits)
    dp = engines(route, _TRAIN, curve=curve, step_kw=30)
    online = engines(route, _TRAIN, curve=curve, strategy="online")
    return {
        "limit_cap_kmh": cap_kmh,
        "unloaded_kw": unloaded_kw,
        "even_kwh": dp.even_fuel_kwh,
        "dp_kwh": dp.fuel_kwh,
        "online_kwh": online.fuel_kwh,
        "dp_kg": dp.fuel_kg,
        "dp_saved_pct": dp.saving_pct,
        "online_saved_pct": online.saving_pct,
        "online_unmet_kwh": online.unmet_kwh,
    }
