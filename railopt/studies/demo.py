"""The study that a new user runs first."""

from railopt.studies.hybrid import HybridResult, hybrid


def demo() -> HybridResult:
    """Optimise the bundled hydrogen train on the bundled regional line."""
    return hybrid("valley-line", "class-150-hydrogen", supplement_pct=7)
