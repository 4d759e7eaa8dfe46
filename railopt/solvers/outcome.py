"""What a solve reports."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from railopt.core.errors import InfeasibleError, SolveError

Status = Literal[
    "optimal", "feasible", "infeasible", "unbounded", "time limit", "iteration limit", "failed"
]
LIMITS: tuple[Status, ...] = ("time limit", "iteration limit")


@dataclass(frozen=True)
class SolveReport:
    """How a solve ended. For Ipopt, "optimal" and "infeasible" are local statements.

    "feasible" is a plan that meets every constraint, but is not shown to be the best.
    """

    solver: str
    status: Status
    message: str
    objective: float
    seconds: float
    iterations: int | None = None
    bound: float | None = None
    """The best possible objective, where the solver proves one."""
    sense: int = 1
    """1 for a minimised objective, −1 for a maximised one."""

    @property
    def gap(self) -> float | None:
        """How much better the bound is, as a share of the objective; negative if it is worse."""
        if self.bound is None:
            return None
        return self.sense * (self.objective - self.bound) / max(abs(self.objective), 1e-10)

    def counting(self, other: "SolveReport") -> Self:
        """The same, with the iterations of another solve added."""
        return replace(self, iterations=(self.iterations or 0) + (other.iterations or 0))

    def raise_unless_optimal(self) -> None:
        """Turn any other ending into the matching error."""
        if self.status == "infeasible":
            cause = f": {self.message}" if " " in self.message else ""
            raise InfeasibleError(f"{self.solver} found no way to meet all constraints{cause}")
        if self.status != "optimal":
            raise SolveError(
                f"{self.solver} did not solve the model: {self.status} ({self.message})"
            )
