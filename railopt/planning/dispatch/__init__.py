"""Which source gives what, and when engines run."""
