"""Gradient, tunnels and speed limit as piecewise functions of a position that is a variable."""

import numpy as np
import pyomo.environ as pyo

from railopt.core.errors import InputError
from railopt.core.modelling import Block, Indexed, Relation, Term, Variable
from railopt.core.units import KILO
from railopt.models.time_grid import TimeGrid
from railopt.models.values import assign, values_of

_MOST_BINARIES = 100_000


def add_free_sections(motion: Block, grid: TimeGrid) -> Indexed[Variable]:
    """Add ``sections``. Return ``line_kn``, which stands for a step's line force and tunnel.

    This is the incremental form of a piecewise-linear function, over the pieces j of a phase:

    ============ ==================================================================
    ``place``    s[k] = the phase's start + Σ ``covered_m``[k, j]
    ``leaves``   covered[k, j] ≥ length[j] · ``passed``[k, j], a binary
    ``enters``   covered[k, j+1] ≤ length[j+1] · passed[k, j]
    ``work``     ``line_kn``[k] · (s[k+1] − s[k]) = Σ G[j] · (covered[k+1, j] − covered[k, j])
    ``limit``    both speeds of a step keep to the limit of each piece that it touches
    ============ ==================================================================
    """
    route = grid.guide.route
    first_piece = np.searchsorted(grid.line, grid.position).tolist()
    pieces = [range(first_piece[p], first_piece[p + 1]) for p in grid.phase.tolist()]
    steps = [k for k in motion.intervals if len(pieces[k]) > 1]
    ends = set(grid.first_point.tolist())
    inner = [k for k in steps if k not in ends]
    if (size := sum(len(pieces[k]) for k in inner)) > _MOST_BINARIES:
        raise InputError(
            f"free_sections: this run needs {size:,} binaries for its sections, above the limit "
            f"of {_MOST_BINARIES:,}; it is meant for short runs"
        )
    length = np.diff(grid.line).tolist()
    motion.sections = block = pyo.Block(concrete=True)
    block.covered_m = covered = pyo.Var(
        [(k, j) for k in inner for j in pieces[k]], bounds=lambda _, k, j: (0, length[j])
    )
    edges = [(k, j) for k in inner for j in pieces[k][:-1]]
    block.passed = passed = pyo.Var(edges, within=pyo.Binary)
    block.place = pyo.Constraint(
        inner,
        rule=lambda _, k: (
            motion.position_m[k] - sum(covered[k, j] for j in pieces[k]) == grid.line[pieces[k][0]]
        ),
    )
    block.leaves = pyo.Constraint(
        edges, rule=lambda _, k, j: covered[k, j] >= length[j] * passed[k, j]
    )
    block.enters = pyo.Constraint(
        edges, rule=lambda _, k, j: covered[k, j + 1] <= length[j + 1] * passed[k, j]
    )
    block.onward = pyo.Constraint(
        [(k, j) for k, j in edges if k + 1 not in ends],
        rule=lambda _, k, j: passed[k, j] <= passed[k + 1, j],
    )

    def within(k: int, j: int) -> Term:
        before: Term = 0 if k in ends else covered[k, j]
        after: Term = length[j] if k + 1 in ends else covered[k + 1, j]
        return after - before

    force_kn = (route.mean_between(route.sections.line_force, grid.line) / KILO).tolist()
    drag = route.mean_between(route.sections.tunnel, grid.line).tolist()
    block.line_kn = pyo.Var(steps, bounds=(min(force_kn) - 1, max(force_kn) + 1))

    def work(_: Block, k: int) -> Relation:
        square = 0.5 / KILO * (motion.speed_ms[k] ** 2 + motion.speed_ms[k + 1] ** 2)
        done = sum((force_kn[j] + drag[j] * square) * within(k, j) for j in pieces[k])
        return block.line_kn[k] * (motion.position_m[k + 1] - motion.position_m[k]) == done

    block.work = pyo.Constraint(steps, rule=work)
    _add_limits(motion, grid, {k: pieces[k] for k in steps}, ends)
    line_kn: Indexed[Variable] = block.line_kn
    return line_kn


def _add_limits(motion: Block, grid: TimeGrid, pieces: dict[int, range], ends: set[int]) -> None:
    block, line, route = motion.sections, grid.line, grid.guide.route
    limit = route.sections.limit[route.section_at((line[:-1] + line[1:]) / 2)].tolist()
    speed = motion.speed_ms

    def keep(_: Block, k: int, point: int, j: int) -> Relation:
        entered = 1 if j == pieces[k][0] or k + 1 in ends else block.passed[k + 1, j - 1]
        left = 0 if j == pieces[k][-1] or k in ends else block.passed[k, j]
        return speed[point] + (speed[point].ub - limit[j]) * (entered - left) <= speed[point].ub

    slower = [
        (k, point, j)
        for k, among in pieces.items()
        for point in (k, k + 1)
        for j in among
        if limit[j] < speed[point].ub
    ]
    block.limit = pyo.Constraint(slower, rule=keep)


def start_sections(motion: Block, grid: TimeGrid) -> None:
    """Give the variables of ``sections`` the values that follow from the positions."""
    block, line, route = motion.sections, grid.line, grid.guide.route
    position = values_of(motion.position_m)
    point, piece = np.array(list(block.covered_m), dtype=int).reshape(-1, 2).T
    assign(block.covered_m, np.clip(position[point] - line[piece], 0, np.diff(line)[piece]))
    point, piece = np.array(list(block.passed), dtype=int).reshape(-1, 2).T
    assign(block.passed, np.where(position[point] >= line[piece + 1], 1.0, 0.0))
    steps = np.array(list(block.line_kn), dtype=int)
    work = np.diff(route.integral(route.sections.line_force, position))
    assign(block.line_kn, work[steps] / np.diff(position)[steps] / KILO)
