"""A periodic service on a DC line: its runs, the headway that it settles into, and its figures."""
