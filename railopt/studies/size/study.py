"""Sizing: the equipment, wire and chargers that a duty needs."""

from collections.abc import Mapping
from typing import Unpack

from railopt.core.checks import require_count
from railopt.core.notices import notice
from railopt.data.hybrid_options import HybridOptions
from railopt.data.source import Source
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.planning.sizing.place_search import method_for
from railopt.planning.sizing.pose import pose
from railopt.planning.sizing.request import Ranges, Request, ranges_of
from railopt.solvers.deadline import Deadline
from railopt.solvers.search import AnyMethod
from railopt.studies.common.result import recorded
from railopt.studies.size.answer import result_of
from railopt.studies.size.result import SizeResult
from railopt.studies.size.solve import solve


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
    method: AnyMethod | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    nlp_solver: str = "casadi",
    time_limit_s: float | None = None,
    **options: Unpack[HybridOptions],
) -> SizeResult:
    """Find the least equipment with which ``hybrid`` can run a duty, or the cheapest.

    ``vary`` gives a (low, high) range for any of ``battery_kwh``, ``fuel_cell_kw``, ``tank_kg``,
    ``charger_kw``, ``wire_km`` (new wire, in ``wire_sections`` stretches) and ``chargers`` (how
    many), or for any number of a source as ``NAME.FIELD``. One size is minimised, and two give
    their front. With ``yearly_prices`` for a unit of each, the cost of a year is minimised;
    ``prices`` and ``duties_per_year`` add the energy to it.

    ``kg_per`` is the mass of a unit of a size. The margins hold together: the battery has lost
    ``aged_pct`` of its capacity, the auxiliaries take ``winter_auxiliary_kw``, and with
    ``missed_charge`` any one charge at a stop fails. ``method``, ``evaluations`` and ``seed`` are
    those of the search for places. The time limit and Ctrl-C give the best design so far. The
    other options are ``hybrid``'s.
    """
    request = Request(
        vary=ranges_of(vary),
        yearly_prices=yearly_prices,
        duties_per_year=duties_per_year,
        kg_per=kg_per,
        aged_pct=aged_pct,
        winter_auxiliary_kw=winter_auxiliary_kw,
        missed_charge=missed_charge,
        wire_sections=wire_sections,
    )
    require_count("seed", seed, 0)
    require_count("evaluations", 1 if evaluations is None else evaluations, 1)
    chosen_method, deadline = method_for(request.goal, method), Deadline(time_limit_s)
    problem = pose(track, train, request, options)
    if (method or evaluations) and not (problem.places or request.goal == "front"):
        notice("these sizes need no search, so none is run")
    found = solve(problem, chosen_method, evaluations, seed, nlp_solver, deadline)
    return result_of(problem, found, seed)
