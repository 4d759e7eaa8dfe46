"""From a solved relaxation to whole integers: by MILPs, by rounding, then by branch and bound."""

import math
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.progress import progress
from railopt.solvers.minlp.master import is_contradictory, linearised_choice, nearest_choice
from railopt.solvers.minlp.relaxation import Box, Incumbent, Relaxation
from railopt.solvers.temporary import SavedValues

_NEARLY_WHOLE = 1e-3
_LEAST_GAIN = 1e-3
# Up to this many integers, branching is quicker than a MILP; and may improve on a plan.
_VERY_FEW, _FEW = 3, 60
# Work is counted in nodes, not seconds, so that every machine gives the same answer.
_NODES_TIMES_VARIABLES, _LEAST_NODES, _MOST_NODES = 2e5, 8, 1000
_MORE_WITHOUT_A_PLAN, _LONGEST_DIVE = 2, 100
_SMALL_MODEL = 200


class Node(NamedTuple):
    """A part of the box that is still to be searched, and what is known of it."""

    bound: float
    box: Box
    start: SavedValues


class IntegerSearch:
    """Looks for the best plan in a box, whose relaxation is loaded and has the cost ``bound``."""

    def __init__(
        self,
        relaxation: Relaxation,
        box: Box,
        bound: float,
        gap: float,
        best: Incumbent | None = None,
    ) -> None:
        self._relaxation, self._box, self._gap = relaxation, box, gap
        self.bound, self.best = bound, best
        """``bound`` rises as branching proves more, and is infinite if there can be no plan."""
        self._relaxed, self._values = relaxation.state(), relaxation.values()
        self._tried: dict[bytes, float] = {}

    def run(self, branches: bool = True) -> None:
        """Use one method after another, until the gap is closed or the effort is spent."""
        with self._relaxation.giving_up_after(self._relaxation.patience):
            self._run(branches)

    def _run(self, branches: bool) -> None:
        relaxation, free = self._relaxation, int((self._box[0] < self._box[1]).sum())
        nodes = np.clip(
            _NODES_TIMES_VARIABLES / len(relaxation.is_integer), _LEAST_NODES, _MOST_NODES
        )
        if is_whole(self._values):
            self._try(np.round(self._values))
        if free > _VERY_FEW:
            self._linearise()
            for shift in (0.0, 0.49, -0.49):
                if self.best is None or (not shift and free <= nodes):
                    self._round(shift)
            if (
                self.best is None
                and not self._is_done()
                and is_contradictory(relaxation, self._box)
            ):
                self.bound = math.inf
        if self.best is None or (branches and free <= min(nodes, _FEW)):
            self._branch(int(nodes))

    def _is_done(self) -> bool:
        return self._relaxation.deadline.is_over or self._is_beaten(self.bound)

    def _is_beaten(self, bound: float) -> bool:
        return is_beaten(bound, self.best, self._gap)

    def _try(self, integers: Floats) -> float:
        """The cost of the NLP with these integers: infinite if infeasible, NaN if it failed."""
        integers = integers + 0.0  # Not −0.
        if (key := integers.tobytes()) not in self._tried:
            self._tried[key] = math.inf
            if self._relaxation.tightened(np.array([integers, integers])) is not None:
                found = self._relaxation.plan_with(integers, self._is_desperate())
                if isinstance(found, Incumbent):
                    self._tried[key] = found.cost - found.repair_cost
                    self.best = (
                        found if self.best is None or found.cost < self.best.cost else self.best
                    )
                elif found.status != "infeasible":
                    self._tried[key] = math.nan
        return self._tried[key]

    def _is_desperate(self) -> bool:
        """Without a plan, a small model is worth more than one start."""
        return self.best is None and len(self._relaxation.is_integer) <= _SMALL_MODEL

    def _linearise(self) -> None:
        """MILP and NLP in turn; a hint that narrows the MILP is dropped if that finds no plan."""
        hints, has_found = self._relaxation.hints, False
        holds, ties = bool(len(hints.held)), hints.tied is not None
        for narrowing in dict.fromkeys(
            [(holds, ties), (False, ties), (holds, False), (False, False)]
        ):
            self._relaxed.restore()
            failed: list[Floats] = []
            for _ in range(max(hints.rounds, 2)):
                if self._is_done():
                    return
                choice = linearised_choice(self._relaxation, self._box, *narrowing, failed)
                if choice is None:
                    break
                before = math.inf if self.best is None else self.best.cost
                cost = self._try(choice)
                if not math.isfinite(cost):
                    failed.append(choice)
                    continue
                has_found = True
                if before - cost < _LEAST_GAIN * abs(cost):
                    break
            if has_found:
                return

    def _round(self, shift: float) -> None:
        if not self._is_done():
            self._relaxed.restore()
            wanted = np.clip(self._values + shift, np.floor(self._values), np.ceil(self._values))
            choice = nearest_choice(self._relaxation, self._box, wanted)
            if choice is not None:
                self._try(choice)

    def _branch(self, most_nodes: int) -> None:
        """Dive for a plan, now and then from a fresh place; with one, take the least bound."""
        waiting, settled = [Node(self.bound, self._box, self._relaxed)], math.inf
        with progress("branching") as stage:
            while waiting and not self._is_done():
                if stage.done >= most_nodes * (_MORE_WITHOUT_A_PLAN if self.best is None else 1):
                    break
                if self.best is not None or stage.done % _LONGEST_DIVE == 0:
                    waiting.sort(key=lambda node: -node.bound)
                bound, children = self._explore(waiting.pop(), is_solved=stage.done == 0)
                waiting += children
                settled = settled if children else min(settled, bound)
                self.bound = min([settled, *(node.bound for node in waiting)])
                stage.advance()

    def _explore(self, node: Node, is_solved: bool) -> tuple[float, list[Node]]:
        """A node's bound, and its two halves unless it is settled."""
        relaxation, bound = self._relaxation, node.bound
        if self._is_beaten(bound):
            return bound, []
        if (box := relaxation.tightened(node.box)) is None:
            return math.inf, []
        node.start.restore()
        if not (is_free := box[0] < box[1]).any():
            return float(np.nan_to_num(self._try(box[0]), nan=bound, posinf=math.inf)), []
        if not is_solved:
            report = relaxation.solve(box, self._is_desperate())
            if report.status == "infeasible":
                return math.inf, []
            if report.status == "optimal":
                bound = relaxation.compiled.sense * report.objective
        values, start = np.clip(relaxation.values(), *box), relaxation.state()
        if is_whole(values[is_free]) and not self._is_beaten(bound):
            self._try(np.round(values))
        if self._is_beaten(bound):
            return bound, []
        return bound, [Node(bound, half, start) for half in halves(box, values)]


def is_beaten(bound: float, best: Incumbent | None, gap: float) -> bool:
    """Whether nothing with this bound can be better than ``best`` by more than ``gap``."""
    if best is None:
        return bound == math.inf
    cost = best.cost - best.repair_cost
    return cost - bound <= gap * abs(cost) + 1e-8


def is_whole(values: Floats) -> bool:
    """Whether all are near enough to whole numbers to try those."""
    return bool((abs(values - np.round(values)) < _NEARLY_WHOLE).all())


def halves(box: Box, values: Floats) -> tuple[Box, Box]:
    """A box cut at the free value that is furthest from whole. The nearer half is second."""
    k = int(np.where(box[0] < box[1], abs(values - np.round(values)), -1.0).argmax())
    down, up = box.copy(), box.copy()
    down[1, k] = min(math.floor(values[k]), box[1, k] - 1)
    up[0, k] = down[1, k] + 1
    return (up, down) if values[k] - down[1, k] < 0.5 else (down, up)
