"""Validated cases, and the bundled ones."""
