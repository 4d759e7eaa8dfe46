"""How good a plan is shown to be. It is called optimal only where a bound proves that."""

from typing import NamedTuple

from railopt.core.notices import notice

_OPTIMAL_WITHIN = 0.01
# A net figure under this share of the gross one is a small difference of two large ones.
_NEAR_ZERO = 0.1
_NOTHING = 1e-4


class Standing(NamedTuple):
    """What a plan takes, beside the proved bound on what any plan takes."""

    value: float
    bound: float | None
    unit: str
    gross: float = 0.0
    """What the plan takes before anything is given back, such as its traction energy."""

    @property
    def is_optimal(self) -> bool:
        """Whether it is proved that no plan is more than 1 % better."""
        if self.bound is None:
            return False
        size = max(abs(self.bound), _NEAR_ZERO * self.gross)
        return self.value - self.bound <= max(_OPTIMAL_WITHIN * size, _NOTHING)

    @property
    def heading(self) -> str:
        """What tables and figures call the plan."""
        return "Optimal" if self.is_optimal else "Best found"

    @property
    def excess(self) -> str:
        """How far the plan lies above the bound: in per cent of it, unless it is near 0."""
        if self.bound is None:
            return ""
        if self.bound > max(_NEAR_ZERO * self.gross, _NOTHING):
            return f"{100 * (self.value - self.bound) / self.bound:z.2f} %"
        return f"{self.value - self.bound:z.3f} {self.unit}"

    def notice_unless_optimal(self, reason: str) -> None:
        """``reason`` says why the bound is weak or missing."""
        if self.is_optimal:
            return
        found = "there is no bound"
        if self.bound is not None:
            found = f"it is {self.excess} above the bound"
        if reason:
            found += f" ({reason})"
        notice(f"the plan is the best found, but is not proved optimal: {found}")
