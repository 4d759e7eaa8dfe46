"""What a solve reports."""

from dataclasses import dataclass
from typing import Literal

from railopt.errors import InfeasibleError, SolveError

Status = Literal["optimal", "infeasible", "unbounded", "time limit", "iteration limit", "failed"]


@dataclass(frozen=True)
class SolveReport:
    """How a solve ended. For Ipopt, "optimal" and "infeasible" are local statements."""

    solver: str
    status: Status
    message: str
    objective: float
    seconds: float
    iterations: int | None = None
    bound: float | None = None
    """The best possible objective, where the solver proves one."""

    @property
    def gap(self) -> float | None:
        """Distance from the bound, as a share of the objective."""
        if self.bound is None:
            return None
        return abs(self.objective - self.bound) / max(abs(self.objective), 1e-10)

    def raise_unless_optimal(self) -> None:
        """Turn any other ending into the matching error."""
        if self.status == "infeasible":
            raise InfeasibleError(f"{self.solver} found no way to meet all constraints")
        if self.status != "optimal":
            raise SolveError(
                f"{self.solver} did not solve the model: {self.status} ({self.message})"
            )
