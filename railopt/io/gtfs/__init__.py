"""GTFS feeds: a trip is a track with its timetable."""
