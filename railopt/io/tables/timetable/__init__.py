"""A timetable from a table: ``guess`` settles its mapping, and ``apply`` makes the calls."""
