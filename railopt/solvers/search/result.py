"""What a search returns."""

from dataclasses import dataclass, field
from typing import Literal

from railopt.core.arrays import Floats
from railopt.core.errors import InputError

Stop = Literal["evaluations", "seconds", "exhausted", "interrupted"]


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best of all the points evaluated."""

    method: str
    seed: int
    points: Floats
    """One row for one objective; otherwise the front, in order of the first objective."""
    values: Floats
    """The objectives of each row of ``points``."""
    violation: float
    """The summed excess of the constraints; above 0 if no feasible point was found."""
    evaluations: int
    failures: int
    first_error: str | None
    """The first exception that an evaluation raised."""
    iterations: int
    seconds: float
    stopped_by: Stop | None
    """None while the search can go on."""
    history: dict[str, Floats] = field(repr=False)
    """Columns with one row per batch: evaluations, seconds, violation and the best values."""

    @property
    def x(self) -> Floats:
        """The best point of a search with one objective."""
        self._require_one_objective("x")
        return self.points[0, :]

    @property
    def objective(self) -> float:
        """The best value of a search with one objective."""
        self._require_one_objective("objective")
        return float(self.values[0, 0])

    @property
    def feasible(self) -> bool:
        """Whether ``points`` meet every constraint."""
        return self.violation == 0

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search."""
        return self.stopped_by == "interrupted"

    def _require_one_objective(self, name: str) -> None:
        if self.values.shape[1] > 1:
            raise InputError(f"{name}: a front has no single best; read points and values")
