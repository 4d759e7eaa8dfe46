"""The parts of the ``engines`` study."""
