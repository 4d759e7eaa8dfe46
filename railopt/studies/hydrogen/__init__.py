"""The parts of the ``hybrid`` study."""
