"""From a posed problem to a replayed plan: start, build, solve and replay."""

from typing import NamedTuple

from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.data.source import FilePath
from railopt.planning.dispatch.build import BuiltHybrid, build
from railopt.planning.dispatch.problem import Problem
from railopt.planning.dispatch.replay import Driven, HybridCheck, ReplayError, replayed
from railopt.planning.dispatch.search import OuterSearch
from railopt.planning.dispatch.solve import Solved, by_parts
from railopt.planning.dispatch.start import start_for
from railopt.solvers import export
from railopt.solvers.deadline import Deadline


class HybridPlan(NamedTuple):
    """A solved model, and the run that the simulator made of it."""

    built: BuiltHybrid
    solved: Solved
    driven: Driven
    check: HybridCheck


def plan(
    problem: Problem,
    nlp_solver: str,
    deadline: Deadline,
    search: OuterSearch | None = None,
    write_model: FilePath | None = None,
) -> HybridPlan:
    """The best plan. If the steps are too long for the replay to agree, they are halved once."""
    start = start_for(problem)

    def on_steps(step_s: float) -> HybridPlan:
        built = build(problem.on_steps(step_s), start)
        if write_model is not None:
            export.write_model(built.model, write_model)
        return with_replay(built, by_parts(built, nlp_solver, deadline, search))

    try:
        return on_steps(problem.step_s)
    except ReplayError as error:
        shorter = problem.step_s / 2
        notice(f"the steps are cut to {shorter:.2g} s, since the first plan failed: {error.fault}")
    return on_steps(shorter)


def with_replay(built: BuiltHybrid, solved: Solved) -> HybridPlan:
    """Drive the values that a model holds. Raise if the simulator does not agree with them."""
    with progress("replay"):
        return HybridPlan(built, solved, *replayed(built))
