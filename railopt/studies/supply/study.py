"""The load flow of a DC line: one instant, or a headway of its service."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from railopt.core.errors import InputError, SolveError
from railopt.core.modelling import Model
from railopt.core.units import KILO
from railopt.data.base import Case
from railopt.data.source import FilePath, Source
from railopt.data.supply import Snapshot, Supply
from railopt.io.load import load, load_case
from railopt.planning.service.line import DcLine
from railopt.planning.service.period import Period, node_table, station_table
from railopt.studies.common.result import recorded
from railopt.studies.supply.outages import outage_table
from railopt.studies.supply.result import SnapshotResult, SupplyResult
from railopt.studies.supply.snapshot import snapshot_of, solve_snapshot

# Volts by which a replayed model may differ from the load flow.
_AGREEMENT = 0.5


@recorded
def supply(
    case: Source | Supply | Snapshot | None = None,
    *,
    snapshot: Source | Snapshot | None = None,
    dwell_up_s: Sequence[int] | None = None,
    dwell_down_s: Sequence[int] | None = None,
    offset_s: int | None = None,
    headway_s: int | None = None,
    earthing_switches: bool | None = None,
    out_of_service: Sequence[int] | None = None,
    reversible_substations: Sequence[int] | None = None,
    outages: bool = False,
    cross_check: bool = False,
    nlp_solver: str = "casadi",
    write_model: FilePath | None = None,
) -> SupplyResult | SnapshotResult:
    """Solve a headway of ``case``, or one ``snapshot``. Other arguments replace the case's values.

    ``outages`` adds a table with each substation out of service in turn.
    ``cross_check`` also solves the peak instant's Pyomo model, which ``write_model`` exports.
    """
    if snapshot is not None and case is None:
        given: Case = load_case(snapshot, Snapshot)
    elif case is not None and snapshot is None:
        given = load(case)
    else:
        raise InputError("give either a CASE or a snapshot (--snapshot)")
    service = {
        "dwell_up_s": dwell_up_s,
        "dwell_down_s": dwell_down_s,
        "offset_s": offset_s,
        "headway_s": headway_s,
        "earthing_switches": earthing_switches,
    }
    network = {
        "network.out_of_service": out_of_service,
        "network.reversible_substations": reversible_substations,
    }
    changes = {key: value for key, value in (service | network).items() if value is not None}
    checker = nlp_solver if cross_check else None
    if not isinstance(given, Snapshot):
        service_case = load_case(cast(Supply, given), Supply).replace(**changes)
        return _service_result(service_case, outages, checker, write_model)
    if outages:
        raise InputError("outages: needs a service; for a snapshot, use out_of_service")
    for key in sorted(changes.keys() & service.keys()):
        raise InputError(f"{key}: a snapshot is one instant, and has no timetable")
    given = given.replace(**changes)
    return _snapshot_result(given, _cross_check(given, checker, write_model))


def build_supply(snapshot: Source | Snapshot) -> Model:
    """Return the Pyomo model of one instant's load flow, to solve and then give to ``replay``."""
    from railopt.models.load_flow import load_flow_model

    case = load_case(snapshot, Snapshot)
    model = load_flow_model(case)
    model.problem = _SnapshotProblem(case)
    return model


class _SnapshotProblem(NamedTuple):
    snapshot: Snapshot

    def replayed(self, model: Model) -> SnapshotResult:
        """The load flow, if the model's values keep its constraints and agree with it."""
        from railopt.solvers.feasibility import check_solution

        check_solution(model)
        difference = _difference(self.snapshot, model)
        if not difference <= _AGREEMENT:
            raise SolveError(
                f"the model's potentials are {difference:.3g} V from the load flow's: it is not "
                "solved, or what was added to it acts as a device that the snapshot does not have"
            )
        return _snapshot_result(self.snapshot, difference)


def _difference(snapshot: Snapshot, model: Model) -> float:
    """The most by which the model's rail potentials and train voltages are off."""
    from railopt.models.load_flow import node_at

    instant, device = solve_snapshot(snapshot)
    rail = [model.rail_v[node_at(model, position)].value for position in instant.position]
    voltage = [expression() for expression in model.train_v.values()]
    return float(np.abs(np.append(instant.rail - rail, instant.voltage[device] - voltage)).max())


def _cross_check(
    snapshot: Snapshot, nlp_solver: str | None, write_model: FilePath | None
) -> float | None:
    """Export the model if asked, and if a solver is named, say how far it differs."""
    if nlp_solver is None and write_model is None:
        return None
    from railopt.solvers import export
    from railopt.solvers.nlp import NlpSolver

    model = build_supply(snapshot)
    if write_model is not None:
        export.write_model(model, write_model)
    if nlp_solver is None:
        return None
    NlpSolver(nlp_solver, options={"tol": 1e-9}).solve(model)
    return _difference(snapshot, model)


def _snapshot_result(snapshot: Snapshot, difference: float | None) -> SnapshotResult:
    instant, device = solve_snapshot(snapshot)
    count = len(snapshot.network.substations_m)
    position = np.union1d(np.linspace(0, instant.circuit.length, 281), instant.position)
    profile = instant.profile(position)
    return SnapshotResult(
        case=snapshot.name or snapshot.label,
        train_voltage_v=tuple(instant.voltage[device]),
        train_rail_potential_v=tuple(instant.rail[device]),
        substation_voltage_v=tuple(instant.voltage[:count]),
        substation_rail_potential_v=tuple(instant.rail[:count]),
        storage_power_kw=tuple(instant.power[count : len(instant.earthing)] / KILO),
        max_abs_rail_potential_v=instant.peak,
        max_abs_mat_potential_v=profile.highest_mat,
        leakage_out_of_rails_a=profile.leakage,
        power_imbalance=instant.imbalance,
        ipopt_difference_v=difference,
        nodes=node_table([instant]),
        profile=pd.DataFrame(
            {
                "position_m": position,
                "rail_potential_v": profile.rail,
                "mat_potential_v": profile.mat,
                "stray_current_a": profile.stray,
            }
        ),
    )


def _service_result(
    case: Supply, outages: bool, nlp_solver: str | None, write_model: FilePath | None
) -> SupplyResult:
    line = DcLine(case)
    period = Period(line)
    worst, voltage = period.worst, period.trains["voltage_v"]
    return SupplyResult(
        case=case.name or case.label,
        headway_s=case.headway_s,
        max_abs_rail_potential_v=worst.peak,
        peak_time_s=period.headway.peak_time,
        peak_position_m=worst.position[np.abs(worst.rail).argmax()],
        max_stray_current_a=period.seconds["max_abs_stray_current_a"].max(),
        min_train_voltage_v=voltage.min(),
        max_train_voltage_v=voltage.max(),
        mean_useful_voltage_v=period.mean_useful_voltages,
        travel_time_s=period.travel_times,
        late_s=period.late,
        within_limits=period.flags.empty,
        energy_kwh=period.energies,
        power_imbalance=period.imbalance,
        ipopt_difference_v=_cross_check(snapshot_of(line, worst), nlp_solver, write_model),
        nodes=period.nodes,
        profile=period.profile,
        seconds=period.seconds,
        substations=period.substations,
        flags=period.flags,
        storage=period.storage,
        legs=period.legs,
        envelope=period.envelope,
        outages=outage_table(period) if outages else pd.DataFrame(),
        stations=station_table(line),
    )
