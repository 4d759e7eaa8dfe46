"""Sizing: the equipment, wire and chargers that a duty needs."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd

from railopt.core.errors import InfeasibleError, InputError
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.data.hybrid_options import HybridOptions
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import Source
from railopt.io.native.writer import to_files
from railopt.solvers.deadline import Deadline
from railopt.solvers.search.checks import require_count
from railopt.solvers.search.state import METHODS
from railopt.studies.common.result import recorded
from railopt.studies.size.confirm import Confirmer, Trial
from railopt.studies.size.inner import DOUBTFUL, Inner, Settled
from railopt.studies.size.polish import Polish
from railopt.studies.size.problem import USUAL, Day, Design, pose
from railopt.studies.size.request import KINDS, Ranges, Request, ranges_of
from railopt.studies.size.result import SizeResult, SizeSearch, Smaller
from railopt.studies.size.solve import Outer, front_of, knee_of, outline_of
from railopt.studies.size.tables import (
    design_row,
    line_table,
    margins_in_words,
    scanned_rows,
    stops_table,
    trial_row,
)

# The search's grid has about this many intervals, but at least this share of the winner's.
_SEARCH_INTERVALS, _COARSEST = 100, 0.3
# The shares to which sizes settle: in the search, along a front, and for the winner.
_ROUGHLY, _NEARLY, _CLOSELY = 0.025, 0.04, 0.003
_FRONT_POINTS, _FINELY_SCANNED = 12, 400


@recorded
def size(
    track: Source | Track,
    train: Source | Train,
    *,
    vary: Ranges,
    yearly_prices: Mapping[str, float] | None = None,
    duties_per_year: float | None = None,
    kg_per: Mapping[str, float] | None = None,
    aged_pct: float = 0.0,
    winter_auxiliary_kw: float | None = None,
    missed_charge: bool = False,
    wire_sections: int = 1,
    method: str | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    nlp_solver: str = "casadi",
    time_limit_s: float | None = None,
    **options: Unpack[HybridOptions],
) -> SizeResult:
    """Find the least equipment with which ``hybrid`` can run a duty, or the cheapest.

    ``vary`` gives a (low, high) range for any of ``battery_kwh``, ``fuel_cell_kw``, ``tank_kg``,
    ``charger_kw``, ``wire_km`` (new wire, in ``wire_sections`` stretches) and ``chargers`` (how
    many). One size is minimised, and two give their front. With ``yearly_prices`` for a unit of
    each, the cost of a year is minimised; ``prices`` and ``duties_per_year`` add the energy to it.

    ``kg_per`` is the mass of a unit of a size. The margins hold together: the battery has lost
    ``aged_pct`` of its capacity, the auxiliaries take ``winter_auxiliary_kw``, and with
    ``missed_charge`` any one charge at a stop fails. ``method``, ``evaluations`` and ``seed`` are
    those of the search for places. The other options are ``hybrid``'s.
    """
    request = Request(
        vary=ranges_of(vary),
        yearly_prices=cast(Any, yearly_prices),
        duties_per_year=duties_per_year,
        kg_per=cast(Any, kg_per),
        aged_pct=aged_pct,
        winter_auxiliary_kw=winter_auxiliary_kw,
        missed_charge=missed_charge,
        wire_sections=wire_sections,
    )
    require_count("seed", seed, 0)
    require_count("evaluations", 1 if evaluations is None else evaluations, 1)
    if method not in (None, *METHODS):
        raise InputError(f"method: must be one of {', '.join(METHODS)}, not {method!r}")
    deadline = Deadline(time_limit_s)
    problem = pose(track, train, request, options)
    with suppress(InfeasibleError):  # Whatever hybrid would refuse or remark on comes first.
        tops = {name: high for name, (_, high) in problem.ranges.items()}
        problem.as_hybrid(Design(tops, np.full(problem.places, 0.5)), USUAL)
    coarseness = float(np.clip(_SEARCH_INTERVALS / problem.intervals, _COARSEST, 1.0))
    outer = Outer(Inner(problem, coarseness, _ROUGHLY, deadline))
    fine = Inner(problem, 1.0, _CLOSELY, deadline)
    best, search, front = _searched(outer, fine, method, evaluations, seed)
    best, days = _refined(fine, best, outer.free)
    confirmer = Confirmer(fine, days, nlp_solver)
    chosen, smaller = _confirmed(confirmer, best, outer)
    run, design = chosen.runs[-1], chosen.design
    train, route = problem.train_of(design), problem.duty_of(design, USUAL).route
    if (run.final_soc or 0) < (run.initial_soc or 0) - 0.01 and options.get("final_soc") is None:
        notice("the duty ends with less charge than it starts; to repeat it, set --final-soc")
    equipment_cost, energy_cost = problem.yearly_costs(design, run.fuel)
    is_priced, wired = request.goal == "cost", problem.track_of(design)
    tried = [
        design_row(problem, each, "search") for each in outer.tried if search and not each.is_rough
    ]
    tried += scanned_rows(
        fine if problem.intervals < _FINELY_SCANNED else outer.inner, fine, design, days
    )
    tried += [trial_row(problem, trial) for trial in confirmer.trials]
    return SizeResult(
        track=problem.track.name or problem.track.label,
        train=problem.train.name or problem.train.label.removesuffix(" (changed)"),
        goal=request.goal,
        sizes=dict(design.sizes),
        ranges=dict(problem.ranges),
        mass_t=train.mass_t,
        electrified_m=wired.electrified_m or (),
        new_wire_m=problem.new_wire(design),
        charge_at=problem.chargers(design),
        margins=margins_in_words(problem, design, confirmer.days_for(design)[0]),
        smaller=smaller,
        yearly_cost=equipment_cost + energy_cost if is_priced else None,
        equipment_cost=equipment_cost if is_priced else None,
        energy_cost=energy_cost if duties_per_year else None,
        fuel=run.fuel,
        fuel_unit=run.fuel_unit,
        lowest_soc=chosen.runs[0].lowest_soc,
        search=search,
        results={"run": run} | ({"hard_run": chosen.runs[0]} if request.has_margins else {}),
        designs=pd.DataFrame(tried),
        front=pd.DataFrame([design_row(problem, each) for each in front]),
        stops=stops_table(route, problem.chargers(design)),
        line=line_table(route, chosen),
        case_files=to_files(wired, "track") | to_files(train, "train"),
        seed=seed if search else None,
    )


def _searched(
    outer: Outer, fine: Inner, method: str | None, evaluations: int | None, seed: int
) -> tuple[Settled, SizeSearch | None, list[Settled]]:
    """The design to go on with, what the search did, and the front if one is asked for."""
    if not len(outer.bounds):
        if method or evaluations:
            notice("the convex model chooses these sizes by itself, so no search is run")
        return outer.settled(np.empty(0)), None, []
    found, names = outer.search(method, evaluations, seed), list(outer.problem.ranges)
    record = SizeSearch(method=found.method, evaluations=found.evaluations)
    if outer.problem.request.goal == "front":
        with progress("polishing"):
            Polish(outer).along_front()
        front = front_of(_refined_front(fine, front_of(outer.tried, names), outer.free), names)
        return front[knee_of(front)] if front else outer.settled(found.points[0]), record, front
    with progress("polishing"):
        point = Polish(outer).best(found.x)
    firsts = [values[0] for values in map(outer.values, outer.starts()) if values[-1] <= 0]
    stages = {
        "at_start": min(firsts, default=None),
        "searched": found.objective if found.feasible else None,
    }
    stages["polished"] = outer.values(point)[0]
    return outer.settled(point), record.model_copy(update=stages), []


def _refined_front(fine: Inner, rough: list[Settled], free: list[str]) -> list[Settled]:
    """Some designs from all along a front, settled on the fine grid."""
    rows, front = outline_of(rough, _FRONT_POINTS), []
    with progress("refining the front", len(rows)) as stage:
        for row in rows:
            front.append(fine.settle(rough[row].design, free, tolerance=_NEARLY))
            stage.advance()
    return front


def _refined(inner: Inner, rough: Settled, free: list[str]) -> tuple[Settled, list[Day]]:
    """Settle the winner on a fine grid. Return the days to confirm it on, the hardest first."""
    days = inner.days_of(rough.design, inner.problem.duty_of(rough.design, USUAL))
    with progress("refining the best design"):
        best = inner.settle(rough.design, free, days)
        while (worst := inner.hardest_day(best.design)) not in days:
            days.append(worst)
            best = inner.settle(best.design, free, days)
    others = [day for day in days if day.is_hard and day != worst]
    return best, list(dict.fromkeys([worst, *others, USUAL]))


def _confirmed(confirmer: Confirmer, best: Settled, outer: Outer) -> tuple[Trial, Smaller | None]:
    problem, design = confirmer.problem, best.design
    names = outer.free or outer.searched[:1]
    if not best.works and best.shortfall > DOUBTFUL:
        design = design.resized(**{name: problem.ranges[name][1] for name in names})
    try:
        if problem.request.goal == "cost":
            return confirmer.enough(design, names)[0], None
        chosen, failed = confirmer.least(design, names[0])
    except InfeasibleError as error:
        own = {name: problem.own_size(name) for name in best.needed if name not in problem.ranges}
        tops = {name: high for name, (_, high) in problem.ranges.items()} | own
        more = [
            f"a {KINDS[name].words} of about {KINDS[name].amount(float(f'{needed:.3g}'))}"
            for name, needed in best.needed.items()
            if needed > 1.005 * (tops[name] or 0)
        ]
        raise InfeasibleError(
            f"{error}" + f". By the convex model, {' and '.join(more)} would do" * bool(more)
        ) from None
    if failed is None:
        if problem.request.goal == "least":
            notice(f"the low end of the range of {names[0]} works already, so less may work too")
        return chosen, None
    if not isinstance(failed.error, InfeasibleError):
        notice(f"with {failed.design} the full model was not solved, which proves nothing")
    size, why = failed.design.sizes[names[0]], str(failed.error)
    return chosen, Smaller(name=names[0], size=size, is_proved=failed.is_proved, reason=why)
