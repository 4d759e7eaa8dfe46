"""From what a sizing found to its result."""

import pandas as pd

from railopt.core.notices import notice, without_notices
from railopt.io.case_files import to_files
from railopt.planning.sizing.designs import USUAL, SizingProblem
from railopt.studies.size.result import SizeResult
from railopt.studies.size.solve import Found
from railopt.studies.size.tables import design_row, line_table, margins_in_words, stops_table


def result_of(problem: SizingProblem, found: Found, seed: int) -> SizeResult:
    """Without a trial that worked, it is the convex model's design."""
    request, trial, choice = problem.request, found.trial, found.choice
    design = trial.design if trial else choice.best.design
    track, train = problem.track_of(design), problem.train_of(design)
    chargers = problem.chargers(design)
    with without_notices():
        duty = problem.duty_of(design, USUAL)
        unit = problem.powertrain_of(design, USUAL, duty).unit
    runs = {"run": trial.runs[-1]} if trial else {}
    if trial and request.has_margins:
        runs["hard_run"] = trial.runs[0]
    run = runs.get("run")
    may_run_down = problem.train.battery and problem.train.battery.final_soc is None
    if run and may_run_down and (run.final_soc or 0) < (run.initial_soc or 0) - 0.01:
        notice("the duty ends with less charge than it starts; to repeat it, set --final-soc")
    fuel = run.fuel if run else choice.best.fuel
    equipment_cost, energy_cost = problem.yearly_costs(design, fuel)
    is_priced = request.goal == "cost"
    return SizeResult(
        track=problem.track.name or problem.track.label,
        train=problem.train.name or problem.train.label.removesuffix(" (changed)"),
        goal=request.goal,
        sizes=dict(design.sizes),
        ranges=dict(problem.ranges),
        mass_t=problem.mass_t(design),
        electrified_m=track.wires_m or (),
        new_wire_m=problem.new_wire(design),
        charge_at=chargers,
        margins=margins_in_words(problem, design, found.hardest_day),
        smaller=found.smaller,
        yearly_cost=equipment_cost + energy_cost if is_priced else None,
        equipment_cost=equipment_cost if is_priced else None,
        energy_cost=energy_cost if request.duties_per_year else None,
        stopped_by=found.stopped_by,
        is_confirmed=trial is not None,
        fuel=run.fuel if run else None,
        fuel_unit=unit,
        lowest_soc=trial.runs[0].lowest_soc if trial else None,
        search=choice.search,
        results=runs,
        designs=pd.DataFrame([design_row(problem, each, stage) for stage, each in found.tried]),
        front=pd.DataFrame([design_row(problem, each) for each in choice.front]),
        stops=stops_table(duty.route, chargers),
        line=line_table(duty.route, trial) if trial else pd.DataFrame(),
        case_files=to_files(track, "track") | to_files(train, "train"),
        seed=seed if choice.search else None,
    )
