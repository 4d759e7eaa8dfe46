"""The reader returns the line or refuses; it never returns another."""

import math
from bisect import bisect_right

import pytest

from railopt import InputError
from tests.io.layouts import Layout


def held(rows, position):
    return rows[bisect_right([row[0] for row in rows], position) - 1][1] if rows else None


def assert_is_line(track, layout):
    line = layout.line
    stops = {at: name for at, (name, stops) in line.stations.items() if stops}
    assert track.stops_m == pytest.approx([at * line.step_m for at in stops or (0, line.length)])
    assert list(track.stop_names) == list(stops.values())
    changes = {at for rows in line.subjects.values() for at in rows} | {line.length}
    for steps in {at + side for at in changes for side in (-0.01, 0.01)}:
        if 0 < steps < line.length:
            at = steps * line.step_m
            true = {subject: line.at(subject, steps) for subject in line.subjects}
            to_kmh = 1.609344 if layout.limit_unit == "mph" else 1
            assert held(track.speed_limits_kmh, at) == pytest.approx(true["limit"] * to_kmh)
            assert held(track.gradients_permil, at) == pytest.approx(true.get("gradient"))
            assert (held(track.curves_m, at) or math.inf) == (true.get("radius") or math.inf)
            wires = track.electrified_m
            assert true.get("wire") == (
                None if wires is None else any(a < at < b for a, b in wires)
            )


def test_random_lines_in_random_layouts(read):
    refused = []
    for seed in range(250):
        layout = Layout(seed)
        try:
            track = read(layout.content)
        except InputError as error:
            refused += [] if layout.is_foreign else [f"seed {seed}: {error}"]
        else:
            assert_is_line(track, layout)
    # Refusing everything would pass too. A layout may be ambiguous by chance.
    assert len(refused) <= 2, "\n".join(refused)
