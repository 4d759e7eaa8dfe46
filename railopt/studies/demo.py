"""The study that a new user runs first."""

from railopt.studies.drive import DriveResult, drive


def demo() -> DriveResult:
    """Drive the bundled regional unit over the bundled line."""
    return drive("valley-line", "regional-emu", supplement_pct=7)
