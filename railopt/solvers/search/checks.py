"""Checks of a search's settings."""

from railopt.core.checks import require_count, require_within

__all__ = ["require_count", "require_within"]
