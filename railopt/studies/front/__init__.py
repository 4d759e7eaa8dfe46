"""The parts of the time-energy front: its geometry, the search for it and its exact trace."""
