"""The parts of the ``supply`` and ``dwell`` studies."""
