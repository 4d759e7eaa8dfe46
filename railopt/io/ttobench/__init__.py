"""TTOBench's JSON."""
