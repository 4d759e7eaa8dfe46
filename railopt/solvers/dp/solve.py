"""Dynamic programming for a ``Sharing`` problem on one grid."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import SolveError
from railopt.solvers.clock import solving
from railopt.solvers.dp.forward import Costs, empty_layer, search
from railopt.solvers.dp.sharing import OFF, SLACK, Sharing, effort, lay_grid

MOST_COMPARISONS = 6e10
MOST_MEMORY = 1.5e9

# A default grid may take this many comparisons per stage, and this many however few the stages.
_AFFORDABLE_PER_STAGE, _AFFORDABLE = 1.5e6, 3e9


def fits(problem: Sharing, step: float, comparisons: float = MOST_COMPARISONS) -> bool:
    """Whether a grid can be searched within the limits on work and memory."""
    needed = effort(problem, step)
    return needed.comparisons <= min(comparisons, MOST_COMPARISONS) and needed.memory <= MOST_MEMORY


def _steps(problem: Sharing, finest: float) -> Iterator[float]:
    """Growing steps from about ``finest``: first those that divide the usual limit on a rise."""
    highest = float(problem.units[0].levels[-1])
    rise = min(float(np.median(problem.stages.rise[1:])), highest)
    parts = math.ceil(min(rise / finest, 2e4) - SLACK)
    while parts >= 1:
        yield rise / parts
        parts = min(parts - 1, int(parts * 0.9))
    while rise < highest:
        rise *= 2
        yield min(rise, highest)


def step_that_fits(problem: Sharing, finest: float) -> float:
    """A step of three digits, from about ``finest`` up, that is within the limits."""
    short = (step for step in _steps(problem, finest) if float(f"{step:.3g}") == step)
    fallback = float(math.ceil(problem.units[0].levels[-1]))
    return next((step for step in short if fits(problem, step)), fallback)


def default_step(problem: Sharing, levels: int) -> float:
    """A step that gives the largest unit about ``levels`` levels, or fewer if that is slow."""
    highest = float(problem.units[0].levels[-1])
    budget = max(_AFFORDABLE_PER_STAGE * len(problem.stages.total), _AFFORDABLE)
    steps = _steps(problem, highest / levels)
    return next((step for step in steps if fits(problem, step, budget)), highest)


@solving()
def best_path(problem: Sharing, step: float, extras: Floats) -> Floats:
    """The cheapest levels by stage and unit, among the grid's states and ``extras``.

    ``extras`` are further states, by stage, state and unit; those beyond a unit's range are
    skipped. The result is exact unless units must stay on: each state then remembers the
    switching times of its cheapest path only.
    """
    units, total = problem.units, problem.stages.total
    if len(units) == 1:
        return _alone(problem, extras)
    grid = lay_grid(problem, step)
    # Among equal costs, the slightest convexity picks the most level state.
    bend = 1e-10 * units[0].costs.max() / units[0].levels[-1] ** 2
    choice_costs, extra_costs = np.zeros(len(grid.taken)), np.zeros(extras.shape[:2])
    for i, unit in enumerate(units):
        extra_costs += unit.cost(extras[..., i]) + bend * extras[..., i] ** 2
        extra_costs[extras[..., i] > unit.levels[-1] + SLACK] = np.inf
        if i:
            level = grid.levels[i - 1, grid.choices[:, i - 1]]
            choice_costs += unit.cost(level) + bend * level**2
    extra_costs[np.abs(extras.sum(axis=2) - total[:, None]) > len(units) * SLACK] = np.inf
    costs = Costs(units[0], choice_costs, extra_costs, problem.switch_cost, bend, problem.holds)

    opened = np.searchsorted(np.sort(grid.taken + grid.least_rest), total + 2 * SLACK)
    closed = np.searchsorted(np.sort(grid.taken), total - units[0].levels[-1] - 2 * SLACK)
    states = opened - closed + extras.shape[1]
    before, now = (
        empty_layer(int(states.max()) + 1, len(units), len(grid.taken)) for _ in range(2)
    )
    trail = np.empty((int(problem.longest_stretch(states.astype(float))), 2), dtype=np.int32)
    names = np.empty(len(total), dtype=np.int64)
    stuck = _interruptibly(
        partial(search, grid, problem.stages, costs, extras, before, now, trail, names)
    )
    if stuck >= 0:
        raise SolveError(f"no state of the grid can be reached at stage {stuck}")

    on_grid = names < len(grid.taken)
    choice = np.where(on_grid, names, 0)
    rest = np.minimum(total - grid.taken[choice], units[0].levels[-1])
    first = np.where(rest > SLACK, rest, grid.least_rest[choice])
    path = np.column_stack([first, grid.levels[np.arange(len(units) - 1), grid.choices[choice]]])
    path[~on_grid] = extras[~on_grid, names[~on_grid] - len(grid.taken)]
    return path


def _interruptibly(kernel: Callable[[Ints], int]) -> int:
    """Compiled code hears no Ctrl-C, so it runs on a thread that this one can tell to halt."""
    halt = np.ones(1, dtype=np.int64)
    kernel(halt)  # It halts at once. Any compiling is thus done here, where Ctrl-C is heard.
    halt[0] = 0
    with ThreadPoolExecutor(1) as thread:
        try:
            running = thread.submit(kernel, halt)
            while wait([running], timeout=0.2).not_done:  # On Windows an endless wait is deaf.
                pass
            return running.result()
        finally:
            halt[0] = 1


def _alone(problem: Sharing, extras: Floats) -> Floats:
    """One unit only chooses when to be off: solve it beside a unit that can give nothing."""
    (unit,) = problem.units
    nothing = unit._replace(levels=np.array([0.0, 2 * SLACK]), costs=np.full(2, 1e30), off_cost=0.0)
    padded = np.concatenate([extras, np.full_like(extras, OFF)], axis=2)
    return best_path(replace(problem, units=(unit, nothing)), unit.levels[-1], padded)[:, :1]
