"""Figures, pages and tables on disk."""
