"""The front of running time against energy."""

from contextlib import suppress
from typing import Unpack

from railopt.core.checks import require_count, require_within
from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.units import KWH
from railopt.data.options import RunOptions
from railopt.data.source import FilePath, Source
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.planning.advice.baselines import equal_time_run
from railopt.planning.duty.duty import Duty, pose_duty, require_only
from railopt.planning.front.geometry import front_of, hypervolume, knee_of
from railopt.planning.front.points import FoundFront, values_of
from railopt.planning.front.search import search_front
from railopt.solvers.deadline import Deadline
from railopt.solvers.search import AnyMethod, ChosenMethod, choose_method
from railopt.studies.common.result import recorded
from railopt.studies.common.runs import legs_table, trajectory_table
from railopt.studies.pareto.result import ParetoResult, require_point
from railopt.studies.pareto.tables import all_legs_table, check_of, front_table, profiles_table

_SUPPLEMENT_PCT = 45.0
_SEARCHED_POINTS, _SOLVED_POINTS, _MOST_POINTS = 100, 30, 2000
# Every point's run is held: simulator steps in all, by default and at most (about 1 GB).
_USUAL_STEPS, _MOST_STEPS = 2e6, 1.5e7


@recorded
def pareto(
    track: Source | Track,
    train: Source | Train,
    *,
    method: AnyMethod = "nsba",
    time_s: float | None = None,
    supplement_pct: float | None = None,
    minutes_per_100km: float | None = None,
    points: int | None = None,
    point: int | None = None,
    polish: bool = False,
    check: bool = True,
    seed: int | None = None,
    evaluations: int | None = None,
    nlp_solver: str | None = None,
    time_limit_s: float | None = None,
    write_model: FilePath | None = None,
    **run: Unpack[RunOptions],
) -> ParetoResult:
    """Find the runs that no other beats in both running time and net energy.

    The ``method`` nlp traces the exact front. Any other searches driving commands: nsba, nsga2,
    random, or a method of your own that finds fronts. ``polish`` then solves the NLP from each
    point found. The front runs from flat out to ``time_s``, ``minutes_per_100km`` or
    ``supplement_pct`` (default 45), or to where more time saves nothing. It has up to ``points``
    points (default 100, or 30 if the NLP is solved). ``point`` chooses whose run is
    ``trajectory``; by default the knee's. With ``check``, a searched run is compared with the
    optimum that ``drive`` finds in the same time.
    """
    search = None if method == "nlp" else choose_method(method, objectives=2, others=["nlp"])
    deadline, uses_nlp = Deadline(time_limit_s), search is None or polish
    _check_method(search, polish, seed, evaluations, nlp_solver, write_model)
    require_only(RunOptions, run)
    slow_end = {
        "time_s": time_s,
        "supplement_pct": supplement_pct,
        "minutes_per_100km": minutes_per_100km,
    }
    given = {name: value for name, value in slow_end.items() if value is not None}
    if len(given) > 1:
        raise InputError("give only one of --time, --supplement and --minutes-per-100km")
    duty = pose_duty(track, train, {**run, **(given or {"supplement_pct": _SUPPLEMENT_PCT})})
    duty.notice_sources_unused("pareto")
    count = _count(duty, points, uses_nlp)
    if point is not None:
        require_point(point, count)
    if uses_nlp:
        from railopt.planning.front.exact import Tracer  # A plain search need not wait for Pyomo.

        tracer = Tracer(duty, nlp_solver or "casadi", deadline)
        if write_model is not None:
            tracer.write_model(write_model)
    if search is None:
        found = tracer.trace(count)
    else:
        share = Deadline(deadline.left / 2) if polish and deadline.left else deadline
        found = search_front(duty, search, count, seed or 0, evaluations, share)
        polish = polish and not found.interrupted
        if polish:
            found = tracer.polish(found)
    result = _result(duty, found, point, "nlp" if search is None else search.name, polish)
    if check and not (uses_nlp or found.interrupted):
        result = _checked(result, duty, deadline)
    return result.model_copy(update={"seed": None if search is None else seed or 0})


def _check_method(
    search: ChosenMethod | None,
    polish: bool,
    seed: int | None,
    evaluations: int | None,
    nlp_solver: str | None,
    write_model: FilePath | None,
) -> None:
    if seed is not None:
        require_count("seed", seed, 0)
    if search is None:
        if polish:
            raise InputError("polish: the nlp front is already exact; polish a search's")
        if evaluations is not None:
            raise InputError("evaluations: nlp searches nothing; set its effort with points")
        if seed is not None:
            notice("nlp draws no random numbers, so the seed has no effect")
    elif not polish:
        for name, given in (("nlp_solver", nlp_solver), ("write_model", write_model)):
            if given is not None:
                cause = f"{search.name} solves no model; add polish, or use method nlp"
                raise InputError(f"{name}: {cause}")


def _count(duty: Duty, points: int | None, uses_nlp: bool) -> int:
    steps = len(duty.fastest.position)
    if points is None:
        usual = _SOLVED_POINTS if uses_nlp else _SEARCHED_POINTS
        points = min(usual, max(int(_USUAL_STEPS / steps), 5))
    require_count("points", points, 2)
    require_within("points", points, 2, min(_MOST_POINTS, max(int(_MOST_STEPS / steps), 5)))
    return points


def _checked(result: ParetoResult, duty: Duty, deadline: Deadline) -> ParetoResult:
    """A search proves nothing, so its chosen point is set beside the optimum."""
    with suppress(KeyboardInterrupt):
        from railopt.planning.front.exact import optimum_kwh

        exact = optimum_kwh(duty, result.running_time_s, deadline) if result.point else None
        return result.model_copy(update={"exact_energy_kwh": exact})
    return result.model_copy(update={"interrupted": True})


def _result(
    duty: Duty, found: FoundFront, point: int | None, method: str, polished: bool
) -> ParetoResult:
    points = [found.points[row] for row in front_of(values_of(found.points))]
    values, fastest = values_of(points), duty.fastest
    knee = knee_of(values)
    chosen = knee if point is None else require_point(point, len(points))
    run = points[chosen].trajectory
    capped = equal_time_run(duty.lasting(run.running_time), run) if chosen else None
    return ParetoResult(
        track=duty.track.name or duty.track.label,
        train=duty.train.name or duty.train.label,
        method=method,
        polished=polished,
        minimum_time_s=fastest.running_time,
        flat_out_energy_kwh=fastest.energy / KWH,
        flat_out_traction_kwh=float(fastest.traction_work.sum()) / KWH,
        knee=knee,
        point=chosen,
        running_time_s=values[chosen, 0],
        energy_kwh=values[chosen, 1] / KWH,
        equal_time_energy_kwh=capped.energy / KWH if capped else None,
        hypervolume_kwh_s=hypervolume(values, values.max(axis=0)) / KWH,
        evaluations=found.evaluations,
        iterations=found.iterations,
        interrupted=found.interrupted,
        replay=check_of(points),
        front=front_table(points, knee),
        trajectory=trajectory_table(run),
        legs=legs_table(run, duty.clock_at()),
        profiles=profiles_table(points),
        all_legs=all_legs_table(points, duty.clock_at()),
        flat_out=trajectory_table(fastest),
    )
