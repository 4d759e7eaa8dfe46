"""A track from the parts of a line, which must cover it without a gap."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

from railopt.core.errors import InputError
from railopt.data.base import FieldError
from railopt.data.track import Track
from railopt.io.chainage import Chainage
from railopt.io.contents import notices_for
from railopt.io.tables.layout import Block
from railopt.io.tables.line.joined import SNAP_M, Line, in_order, read_line
from railopt.io.tables.line.parts import Span, Spot
from railopt.io.tables.line.places import SAME_PLACE_M
from railopt.io.tables.line.subjects import STRAIGHT

_ALTITUDE_TOLERANCE_M = 1.0
_TITLES = {"limit": "speed limit", "reverse limit": "reverse speed limit", "gradient": "gradient"}


def read(source: str, blocks: Sequence[tuple[str, Block]]) -> Track:
    """The ends of the line and every station are stops."""
    line = read_line(source, blocks)
    if "limit" not in line.parts.spans:
        cause = line.tables[0].lacks("speed limit", "speed limit (km/h)")
        raise InputError(f"{source}: {cause}. Several files are joined as in a.csv+b.csv")
    if line.end - line.start <= SAME_PLACE_M:
        raise InputError(f"{source}: needs at least two rows under the header, at different places")
    _shorten_to_what_is_covered(line)
    _refuse_what_lies_outside(line)
    line.remarks += Chainage(line.direction * line.start, line.direction).remarks()
    return track_of(line, _with_ends(line))


def track_of(line: Line, stops: list[tuple[float, str]], **others: Any) -> Track:
    """The stretch from ``line.start`` to ``line.end``. ``others`` are fields that it lacks."""

    def at(position: float) -> float:
        return round(position - line.start, 7) + 0.0 if line.start else position + 0.0

    limits, gradients = _covering(line, "limit"), _covering(line, "gradient")
    gradients, start_altitude = _profile(line, gradients)
    curves, wires = _filled(line, "curve", STRAIGHT), _on_line(line, "wire")
    dead = [span for span in _on_line(line, "neutral") if span.value]
    dead += [span for span in wires if span.value == "neutral"]
    live = [span for span in wires if span.value != "unwired"]
    tunnels = _joined([span for span in _on_line(line, "tunnel") if span.value])
    passed = [spot for spot in line.parts.passed if line.start < spot.position < line.end]
    steps = {
        "speed_limits_kmh": limits,
        "reverse_speed_limits_kmh": _covering(line, "reverse limit"),
        "power_limits_kw": _filled(line, "power limit", math.inf),
        "gradients_permil": gradients,
    }
    fields: dict[str, Any] = {
        **{key: [(at(span.start), span.value) for span in spans] for key, spans in steps.items()},
        "stops_m": [at(position) for position, _ in stops],
        "stop_names": [name for _, name in stops] if any(name for _, name in stops) else [],
        "curves_m": [(at(span.start), *span.value) for span in curves],
        "tunnels": [(at(s.start), round(s.end - s.start, 7), s.value) for s in tunnels],
        "start_altitude_m": start_altitude,
        "points_of_interest": [{"position_m": at(s.position), "label": s.value} for s in passed],
        "neutral_m": [(at(start), at(end)) for start, end in _stretches(dead)],
    }
    if "wire" in line.parts.spans:
        fields["electrified_m"] = [(at(start), at(end)) for start, end in _stretches(live)]
    fields = others | {key: value for key, value in fields.items() if value or key not in others}
    own = [notice for table in line.tables for notice in notices_for(table.source, table.remarks)]
    fields["notices"] = tuple(dict.fromkeys([*own, *notices_for(line.source, line.remarks)]))
    fields["mapping"] = tuple(item for table in line.tables for item in table.mapping())
    try:
        return Track(**fields, source=line.source).without_repeats()
    except FieldError as error:
        row = error.row or 0
        origins = {**steps, "curves_m": curves, "tunnels": tunnels}
        if spans := origins.get(error.field):
            raise spans[row].origin.error(error.cause) from None
        spots = line.parts.altitudes if error.field == "start_altitude_m" else []
        if error.field == "stops_m":
            spots = [spot for spot in line.parts.stops[::-1] if spot.position == stops[row][0]]
        if spots:
            raise spots[0].origin.error(error.cause) from None
        raise InputError(f"{line.source}: {error}") from None


def covered(line: Line) -> tuple[float, float]:
    """The stretch on which the limits, gradients and altitudes that are given all hold."""
    ends = [(s[0].start, s[-1].end) for subject in _TITLES if (s := in_order(line, subject))]
    if (altitudes := line.parts.altitudes) and "gradient" not in line.parts.spans:
        ends.append((altitudes[0].position, altitudes[-1].position))
    starts, finishes = zip(*ends, (-math.inf, math.inf), strict=True)
    return max(starts), min(finishes)


def _shorten_to_what_is_covered(line: Line) -> None:
    """Tables may run on past the end stations, each as far as it likes."""
    (low, high), stops = covered(line), line.parts.stops
    start, end = line.start, line.end
    if len(stops) > 1 and len(line.tables) > 1:
        if start + SNAP_M < low <= stops[0].position:
            line.start = stops[0].position
        if end - SNAP_M > high >= stops[-1].position:
            line.end = stops[-1].position
    if (start, end) != (line.start, line.end):
        line.remarks.append(
            f"the tables end at different places, so the line runs between the stations at "
            f"{line.chainage(line.start)} and {line.chainage(line.end)}"
        )


def _refuse_what_lies_outside(line: Line) -> None:
    """A table wholly off the line is in another unit, or counts from another origin."""
    for subject in line.parts.spans.keys() - _TITLES.keys():
        spans = [span for span in line.parts.spans[subject] if math.isfinite(span.end - span.start)]
        extent = f"the line runs from {line.chainage(line.start)} to {line.chainage(line.end)}"
        if spans and not _clipped(line, spans):
            raise spans[0].origin.error(f"no row lies on the line: {extent}")
        if any(span.start < line.start - SNAP_M or span.end > line.end + SNAP_M for span in spans):
            line.remarks.append(f"{extent}, and the {subject} rows beyond that are not used")


def _with_ends(line: Line) -> list[tuple[float, str]]:
    stops = [(spot.position, spot.value) for spot in line.parts.stops]
    near = SNAP_M if len(line.tables) > 1 else SAME_PLACE_M
    ends = []
    for position, index in ((line.start, 0), (line.end, -1)):
        if stops and abs(stops[index][0] - position) <= near:
            ends.append((position, stops.pop(index)[1]))
            continue
        named = [spot.value for spot in line.parts.passed if abs(spot.position - position) <= near]
        ends.append((position, named[0] if named else ""))
        if line.parts.stops or named:
            line.remarks.append("the ends of the line count as stops, also without a station there")
    return [ends[0], *stops, ends[1]]


def _on_line(line: Line, subject: str) -> list[Span]:
    return _clipped(line, in_order(line, subject))


def _clipped(line: Line, spans: list[Span]) -> list[Span]:
    return [
        span if line.start <= span.start and span.end <= line.end else _cut(line, span)
        for span in spans
        if span.end > line.start + SAME_PLACE_M and span.start < line.end - SAME_PLACE_M
    ]


def _cut(line: Line, span: Span) -> Span:
    start, end, value = max(span.start, line.start), min(span.end, line.end), span.value
    if isinstance(value, tuple) and value[0] != value[1]:
        slope = (1 / value[1] - 1 / value[0]) / (span.end - span.start)
        curvatures = (1 / value[0] + slope * (at - span.start) for at in (start, end))
        value = tuple(1 / curvature if curvature else math.inf for curvature in curvatures)
    return Span(start, end, value, span.origin)


def _covering(line: Line, subject: str) -> list[Span]:
    """A subject that, if it is given at all, must be given everywhere."""
    if subject not in line.parts.spans:
        return []
    spans, title = _on_line(line, subject), _TITLES[subject]
    extent = f"{line.chainage(line.start)} to {line.chainage(line.end)}"
    if not spans:
        raise InputError(f"{line.source}: no {title} is given on the line, from {extent}")
    for before, after in pairwise(spans):
        # One row may end at 999 m, and the next start at 1,000.
        if after.start - before.end > SNAP_M:
            end, start = line.chainage(before.end), line.chainage(after.start)
            raise before.origin.error(
                f"ends at {end}, but the next row starts at {start}. Add a row for the {title} "
                "between them, or write a jump in the chainage as in 5+200 = 5+300"
            )
    first, last = spans[0], spans[-1]
    for span, verb, short in (
        (first, f"start at {line.chainage(first.start)}", first.start - line.start),
        (last, f"end at {line.chainage(last.end)}", line.end - last.end),
    ):
        if short > SNAP_M:
            raise span.origin.error(f"the {title}s {verb}, but the line runs from {extent}")
    return [spans[0]._replace(start=line.start), *spans[1:]]


def _filled(line: Line, subject: str, between: Any) -> list[Span]:
    """A subject that may be given only in places, with another value between them."""
    rows, reached = [], line.start
    for span in _on_line(line, subject):
        if span.start > reached + SAME_PLACE_M:
            rows.append(Span(reached, span.start, between, span.origin))
        rows.append(span if rows else span._replace(start=line.start))
        reached = span.end
    if rows and reached < line.end - SAME_PLACE_M:
        rows.append(Span(reached, line.end, between, rows[-1].origin))
    return rows


def _joined(spans: list[Span]) -> list[Span]:
    """Neighbours with the same value as one."""
    joined: list[Span] = []
    for span in spans:
        last = joined[-1] if joined else None
        if last and last.value == span.value and span.start <= last.end + SAME_PLACE_M:
            joined[-1] = last._replace(end=max(span.end, last.end))
        else:
            joined.append(span)
    return joined


def _stretches(spans: list[Span]) -> list[tuple[float, float]]:
    ordered = sorted((span._replace(value=True) for span in spans), key=lambda span: span.start)
    return [(span.start, span.end) for span in _joined(ordered)]


def _profile(line: Line, gradients: list[Span]) -> tuple[list[Span], float]:
    """The gradients and the first altitude. Where both are given, altitudes only check."""
    altitudes = line.parts.altitudes
    if not altitudes:
        if not gradients:
            line.remarks.append("no gradients or altitudes are given, so the line is level")
        return gradients, 0.0
    if gradients:
        gradients = _with_signs(line, gradients)
        return gradients, _start_altitude(line, gradients)
    if altitudes[0].position > line.start + SNAP_M:
        raise altitudes[0].origin.error("both ends of the line need an altitude")
    if altitudes[-1].position < line.end - SNAP_M:
        raise altitudes[-1].origin.error("both ends of the line need an altitude")
    for a, b in pairwise(altitudes):
        if b.position - a.position > SAME_PLACE_M:
            slope = round(1000 * (b.value - a.value) / (b.position - a.position), 9)
            gradients.append(Span(a.position, b.position, slope, a.origin))
        elif abs(b.value - a.value) > 0.05:
            raise b.origin.error(f"{b.value:g} m, but {a.value:g} m is given for the same place")
    if not (gradients := _clipped(line, gradients)):
        raise altitudes[0].origin.error("both ends of the line need an altitude")
    first = altitudes[max(bisect_right([s.position for s in altitudes], line.start) - 1, 0)]
    start_altitude = first.value + gradients[0].value * (line.start - first.position) / 1000
    return [gradients[0]._replace(start=line.start), *gradients[1:]], start_altitude


def _climbed(line: Line, gradients: list[Span]) -> list[tuple[Spot, float]]:
    """Each altitude on the line, and what the gradients have climbed up to it."""
    starts = [span.start for span in gradients]
    climbs = list(accumulate((s.value * (s.end - s.start) / 1000 for s in gradients), initial=0.0))
    spots = [spot for spot in line.parts.altitudes if line.start <= spot.position <= line.end]
    rows = [bisect_right(starts, spot.position, lo=1) - 1 for spot in spots]
    return [
        (spot, climbs[row] + gradients[row].value * (spot.position - starts[row]) / 1000)
        for row, spot in zip(rows, spots, strict=True)
    ]


def _with_signs(line: Line, gradients: list[Span]) -> list[Span]:
    """Gradients without signs fall where the altitudes fall by just as much."""
    legs, falls = list(pairwise(_climbed(line, gradients))), []
    misses = (abs(abs(b.value - a.value) - (high - low)) for (a, low), (b, high) in legs)
    is_unsigned = (
        all(s.value >= 0 for s in gradients) and max(misses, default=0) <= _ALTITUDE_TOLERANCE_M
    )
    for (a, low), (b, high) in legs:
        rise = b.value - a.value
        if abs(rise) <= _ALTITUDE_TOLERANCE_M or abs(rise + high - low) >= abs(rise) / 10:
            continue
        if is_unsigned:
            falls += [a.position - SAME_PLACE_M, b.position - SAME_PLACE_M]
        elif not b.origin.table.is_plain:
            raise b.origin.error(
                f"the altitude changes by {rise:+.1f} m up to here, but the gradients give "
                f"{high - low:+.1f} m; correct their signs, or ignore one of the two with --columns"
            )
    if not falls:
        return gradients
    line.remarks.append("no gradient has a sign, so they are taken to fall where the altitudes do")
    return [
        s._replace(value=0.0 - s.value) if bisect_right(falls, s.start) % 2 else s
        for s in gradients
    ]


def _start_altitude(line: Line, gradients: list[Span]) -> float:
    origins = [spot.value - climb for spot, climb in _climbed(line, gradients)] or [0.0]
    if (spread := max(origins) - min(origins)) > _ALTITUDE_TOLERANCE_M:
        line.remarks.append(
            f"gradients and altitudes disagree by up to {spread:.1f} m; the gradients are used, "
            "so check their sign and unit"
        )
    return float(origins[0])
