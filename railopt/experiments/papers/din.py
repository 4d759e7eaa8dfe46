"""Din et al. (2023): the four routes of Table 6, and the test functions of Tables 2 and 3."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.experiments.papers.claims import Claim, Finding, Reproduction, judged
from railopt.experiments.papers.functions import FUNCTIONS, search_and_polish
from railopt.io.load import load_train
from railopt.studies.hybrid import HybridResult, hybrid
from railopt.studies.simulate import simulate

_Figure = TypeVar("_Figure", float, Floats)

_TRAIN = "class-150-hydrogen"
_SUPPLEMENTS = (0.4, 1.2, 3.6, 10.8)
_ENERGY_PCT, _POWER_PCT = 16.85, 15.18
# What the benchmark takes from its battery on each route, at the wheels (Table 6).
_FROM_BATTERY_KWH = (22, 83, 96, 151)
_TOTAL, _AT_WHEELS = "Total energy required (kWh)", "Total energy at wheels (kWh)"
_MEAN_POWER = "Mean traction power, whole journey (kW)"
_PULLING_POWER = "Mean traction power, while pulling (kW)"


class _Printed(NamedTuple):
    """A row of Table 6: the benchmark's figure and the optimised one, for each route."""

    benchmark: tuple[float, ...]
    optimised: tuple[float, ...]

    def saved_pct(self, routes: int) -> float:
        each = saved_pct(np.array(self.optimised), np.array(self.benchmark))
        return round(float(each[:routes].mean()), 2)


_PRINTED_TOTAL = _Printed((90, 356, 394, 641), (74, 298, 328, 535))
_PRINTED_HYDROGEN = _Printed((2.85, 11.50, 12.61, 19), (2.43, 9.71, 10.92, 16.11))
_PRINTED_AT_WHEELS = _Printed((55, 216, 273, 396), (49, 190, 245, 354))
_PRINTED_POWER = _Printed((155, 202, 198, 234), (127, 173, 170, 201))
# The best means of Tables 2 and 3.
_PRINTED_BEST = {
    "Sphere": 2.99e-9,
    "Griewank": 7.96e-9,
    "Rastrigin": 6.59e-10,
    "Schaffer": 5.96e-8,
    "Rosenbrock": 7.03e-12,
    "Ackley": 6.96e-7,
}
_GIVEN = "Table 5; route lengths and journey times; the test functions"
_ASSUMED = (
    "stops, limits, level track; braking; the battery's charge at both ends; the fuel cell's "
    "minimum load, start-up and ramp; two variables"
)


def saved_pct(optimised: _Figure, benchmark: _Figure) -> _Figure:
    """As the paper counts a saving: in percent of the benchmark."""
    return 100 * (benchmark - optimised) / benchmark


def reproduce(quick: bool) -> Reproduction:
    """Quick takes the first route alone, and three seeds of each test function."""
    routes = [f"din-route-{number}" for number in ((1,) if quick else (1, 2, 3, 4))]
    level = [_run(route, _SUPPLEMENTS[0]) for route in routes]
    spent = [
        _run(route, _SUPPLEMENTS[0], **_run_down(at_wheels))
        for route, at_wheels in zip(routes, _FROM_BATTERY_KWH, strict=False)
    ]
    table = pd.DataFrame(map(_row, routes, level, spent))
    findings = [
        Finding(f"{figure} saved at equal final charge", _by_route(table[column]))
        for figure, column in (
            ("Total energy", "energy_saved_pct"),
            ("Hydrogen", "hydrogen_saved_pct"),
        )
    ]
    if not quick:
        table = table.join(pd.DataFrame([_matching_supplements(routes[0], level[0])]))
        matching = _by_route(table["matches_energy_at_pct"].iloc[:1])
        findings.append(Finding("Time added on route 1 to save 16.85 % of total energy", matching))
    functions = _functions(3 if quick else 20)
    claims = _route_claims(table) + [
        judged(f"Least of {name}", paper, ours, "", digits=".1e", or_less=True)
        for name, paper, ours in functions[["function", "paper", "mayfly"]].itertuples(index=False)
    ]
    sixes = [r.comparison.assign(route=route) for route, r in zip(routes, level, strict=True)]
    tables = {
        "din_routes": table,
        "din_table_6": pd.concat(sixes, ignore_index=True),
        "din_functions": functions,
    }
    return Reproduction(_GIVEN, _ASSUMED, claims, findings, tables, {"din": level[0]})


def _route_claims(table: pd.DataFrame) -> list[Claim]:
    """Means over the routes. The range is that between the two rules for the final charge."""
    mean, count = table.mean(numeric_only=True), len(table)
    claims = [
        judged(claim, printed.saved_pct(count), mean[f"run_down_{column}"], "%", [mean[column]])
        for claim, printed, column in (
            ("Total energy saved, battery run down", _PRINTED_TOTAL, "energy_saved_pct"),
            ("Hydrogen saved, battery run down", _PRINTED_HYDROGEN, "hydrogen_saved_pct"),
            ("Energy at the wheels saved", _PRINTED_AT_WHEELS, "wheel_energy_saved_pct"),
            ("Mean power while pulling saved", _PRINTED_POWER, "pulling_power_saved_pct"),
        )
    ]
    printed = float(np.mean(_PRINTED_POWER.benchmark[:count]))
    ours = mean["benchmark_pulling_power_kw"]
    return [*claims, judged("The benchmark's mean power while pulling", printed, ours, "kW")]


def _run_down(at_wheels_kwh: float) -> dict[str, float]:
    """Start full, and end lower by what gives this energy at the wheels, or else empty."""
    train = load_train(_TRAIN)
    battery = train.battery
    assert battery is not None
    stored = at_wheels_kwh / (train.traction_efficiency or 1) / battery.discharge_efficiency
    final = max(battery.max_soc - stored / battery.capacity_kwh, battery.min_soc)
    return {"initial_soc": battery.max_soc, "final_soc": final}


def _run(route: str, journey_pct: float, **charge: float) -> HybridResult:
    """The paper's supplement is on the journey time, dwells included."""
    fastest = simulate(route, _TRAIN)
    journey_s = float(fastest.trajectory["time_s"].iloc[-1])
    time_s = fastest.running_time_s + journey_s * journey_pct / 100
    options: dict[str, Any] = {"time_s": time_s, **charge}
    return hybrid(route, _TRAIN, **options)


def _pair(result: HybridResult, quantity: str) -> tuple[float, float]:
    """A row of our Table 6: the optimised run's figure, and flat out's."""
    table = result.comparison
    optimised, benchmark = table[table["quantity"] == quantity].iloc[0, 1:3]
    return float(optimised), float(benchmark)


def _row(route: str, level: HybridResult, spent: HybridResult) -> dict[str, object]:
    row: dict[str, object] = {"route": route}
    for prefix, result in (("", level), ("run_down_", spent)):
        row |= {
            f"{prefix}energy_saved_pct": saved_pct(*_pair(result, _TOTAL)),
            f"{prefix}hydrogen_saved_pct": saved_pct(result.fuel, result.baseline_fuel),
            f"{prefix}wheel_energy_saved_pct": saved_pct(*_pair(result, _AT_WHEELS)),
            f"{prefix}pulling_power_saved_pct": saved_pct(*_pair(result, _PULLING_POWER)),
        }
    row["mean_power_saved_pct"] = saved_pct(*_pair(level, _MEAN_POWER))
    return row | {"benchmark_pulling_power_kw": _pair(level, _PULLING_POWER)[1]}


def _by_route(figures: "pd.Series[float]") -> str:
    each = f" ({', '.join(f'{value:.1f}' for value in figures)})" if len(figures) > 1 else ""
    return f"{figures.mean(skipna=False):.1f} %{each}"


def _matching_supplements(route: str, first: HybridResult) -> dict[str, float]:
    """Savings grow about with the root of the supplement, so that is interpolated."""

    def savings_of(result: HybridResult) -> tuple[float, float]:
        return saved_pct(*_pair(result, _TOTAL)), saved_pct(*_pair(result, _MEAN_POWER))

    savings = [savings_of(first)]
    for supplement in _SUPPLEMENTS[1:]:
        if savings[-1][0] < _ENERGY_PCT or savings[-1][1] < _POWER_PCT:
            savings.append(savings_of(_run(route, supplement)))
    energy, power = np.array(savings).T
    roots = np.sqrt(_SUPPLEMENTS[: len(savings)])
    return {
        "matches_energy_at_pct": float(np.interp(_ENERGY_PCT, energy, roots, right=np.nan)) ** 2,
        "matches_power_at_pct": float(np.interp(_POWER_PCT, power, roots, right=np.nan)) ** 2,
    }


def _functions(seeds: int) -> pd.DataFrame:
    """The mean over the seeds after 4,000 evaluations and Ipopt's polish."""

    def mean(name: str, method: str) -> float:
        runs = [search_and_polish(name, 2, False, method, seed, 4000) for seed in range(seeds)]
        return float(np.mean([polished for _, polished in runs]))

    rows = [(f, _PRINTED_BEST[f], mean(f, "mayfly"), mean(f, "random")) for f in FUNCTIONS]
    return pd.DataFrame(rows, columns=["function", "paper", "mayfly", "random"])
