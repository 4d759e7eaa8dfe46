"""The speed along the line: starts, grids and refinement."""
