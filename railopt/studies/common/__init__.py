"""What the studies share: the result record, its inputs and the tables of a run."""
