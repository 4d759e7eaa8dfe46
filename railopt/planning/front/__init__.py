"""The front of running time against energy, by a search or by the driving model."""
