"""Checking a plan of engine powers against the rules, and counting its fuel afresh."""

from dataclasses import dataclass

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import SolveError
from railopt.physics.power.engines import EngineSchedule, Workload
from railopt.physics.power.min_run import cut_short_s

TOLERANCE = 1e-3
"""Largest violation that passes, in kW or s."""


@dataclass(frozen=True)
class EngineReplay:
    """What a plan burns, and by how much it breaks each rule at worst."""

    fuel: Floats
    """Energy per row and engine, with starts and idling."""
    starts: Ints
    violations: dict[str, tuple[float, float]]
    """By rule: the amount, and the time at which it is largest."""

    @property
    def total_fuel(self) -> float:
        """Of all engines."""
        return float(self.fuel.sum())

    def require_valid(self, name: str) -> None:
        """Raise if a rule is broken."""
        for rule, (amount, time) in self.violations.items():
            if not amount <= TOLERANCE:
                raise SolveError(
                    f"the {name} plan fails its replay: {rule} is off by {amount:.4g} "
                    f"at {time:.12g} s"
                )


def replay_engines(
    workload: Workload, plan: EngineSchedule, declared: Floats | None = None
) -> EngineReplay:
    """Replay a plan. ``declared`` is the power that it admits to dumping (+) or missing (−)."""
    engines, (power, running) = workload.engines, plan
    change = np.diff(power, axis=0, prepend=power[:1])
    balance = power.sum(axis=1) - workload.demand - (0.0 if declared is None else declared)
    excess = {
        "demand_kw": np.abs(balance)[:, None],
        "rating_kw": np.maximum(power - engines.ratings * running, -power),
        "slew_kw": np.maximum(change - workload.rise[:, None], -change - workload.fall[:, None]),
        "min_run_s": np.column_stack(
            [cut_short_s(on, workload.time, engines.min_run) for on in running.T.astype(float)]
        ),
    }
    worst = {rule: amounts.max(axis=1) for rule, amounts in excess.items()}
    burnt = engines.fuel_power(power, running) * workload.duration[:, None]
    return EngineReplay(
        fuel=burnt + engines.start_fuel * plan.starts,
        starts=plan.starts.sum(axis=0),
        violations={
            rule: (float(np.maximum(rows.max(), 0.0)), float(workload.time[rows.argmax()]))
            for rule, rows in worst.items()
        },
    )
