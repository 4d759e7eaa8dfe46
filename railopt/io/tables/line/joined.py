"""The tables of a line put together, on one scale of metres in the direction of travel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

from railopt.core.errors import InputError
from railopt.io.tables.guess import refuse_doubts
from railopt.io.tables.layout import Block
from railopt.io.tables.line.guess import guess_line
from railopt.io.tables.line.jumps import MOST_JUMPS, Jumps
from railopt.io.tables.line.parts import Parts, Span, Spot, listed_jumps, parts_of
from railopt.io.tables.line.places import SAME_PLACE_M, Places
from railopt.io.tables.line.positions import Mark
from railopt.io.tables.table import Table

SNAP_M = 1.0
"""Tables in different units may put the same place this far apart."""


@dataclass
class Line:
    """All parts of a line. A position is the chainage, negated if it counts down."""

    source: str
    parts: Parts
    direction: int
    start: float
    end: float
    tables: list[Table]
    remarks: list[str]

    def chainage(self, position: float) -> str:
        """A position as the tables give it, for a message."""
        return f"{self.direction * position + 0.0:.10g} m"

    def reversed(self) -> "Line":
        """The same line for a train that runs the other way."""
        parts = _scaled(self.parts, -1)
        parts.exchange_directions()
        return Line(
            self.source, parts, -self.direction, -self.end, -self.start, self.tables, self.remarks
        )


def read_line(source: str, blocks: Sequence[tuple[str, Block]]) -> Line:
    """Read tables, each with what messages call it. They share one chainage."""
    guesses = [guess for label, block in blocks for guess in guess_line(label, block)]
    doubts = [doubt for guess in guesses for doubt in guess.doubts]
    refuse_doubts(doubts, (assignment for guess in guesses for assignment in guess.settled()))
    tables: list[Table] = [*guesses]
    lists = {index: listed_jumps(table) for index, table in enumerate(tables)}
    placed = [Places(table) for index, table in enumerate(tables) if lists[index] is None]
    if not placed:
        raise InputError(f"{source}: lists jumps in the chainage, but nothing of the line")
    for places in placed:
        if not places.is_directed:
            places.direction = next((p.direction for p in placed if p.is_directed), 1)
    stated = [jumps for jumps in lists.values() if jumps]
    stated += [[jump.seen(p.direction) for jump in p.jumps[:: p.direction]] for p in placed]
    jumps = _all_jumps(source, stated)
    for places in placed:
        places.locate(jumps)
    each = [(places, parts_of(places)) for places in placed]
    # Gradients take their sign from the order of their rows, so that order is the line's.
    leading = min(each, key=lambda e: ("gradient" not in e[1].spans, "limit" not in e[1].spans))[0]
    direction, parts = leading.direction, Parts()
    for places, own in each:
        own = _scaled(own, direction)
        if places.direction != direction:
            own.exchange_directions()
        for subject, spans in own.spans.items():
            parts.spans.setdefault(subject, []).extend(spans)
        parts.stops += own.stops
        parts.passed += own.passed
        parts.altitudes += own.altitudes
    reach = [direction * at for places, own in each for at in _reach(places, own)]
    line = Line(
        source, parts, direction, min(reach, default=0.0), max(reach, default=0.0), tables, []
    )
    parts.stops, parts.passed = _distinct(parts.stops), _distinct(parts.passed)
    parts.altitudes = sorted(parts.altitudes, key=lambda spot: spot.position)
    if jumps.jumps:
        listed = ", ".join(f"{j.before:.10g} = {j.after:.10g} m" for j in jumps.jumps[:10])
        line.remarks.append(f"the chainage jumps at {listed}; positions run on without a break")
    return line


def in_order(line: Line, subject: str) -> list[Span]:
    """A subject's stretches along the line, of which no two may disagree about a place."""
    spans = line.parts.spans.get(subject, [])
    ordered: list[Span] = []
    for span in sorted((s for s in spans if math.isfinite(s.end - s.start)), key=itemgetter(0, 1)):
        if ordered and span.start < ordered[-1].end - SAME_PLACE_M:
            before = ordered[-1]
            if span.value != before.value:
                other = before.origin.table.source
                cause = f"{other} gives another {subject} at {line.chainage(span.start)}"
                raise span.origin.error(f"{cause}; keep one, or ignore the other with --columns")
            if span.end <= before.end:
                continue
            span = span._replace(start=before.end)
        ordered.append(span)
    # The last row of a table of points holds on, where other tables make the line longer.
    for span in (s for s in spans if math.isinf(s.end - s.start)):
        low, high = (ordered[0].start, ordered[-1].end) if ordered else (span.end, span.start)
        if span.end == math.inf and high - SAME_PLACE_M <= span.start < line.end:
            span = span._replace(end=line.end)
            ordered.append(span)
        elif span.start == -math.inf and line.start < span.end <= low + SAME_PLACE_M:
            span = span._replace(start=line.start)
            ordered.insert(0, span)
        else:
            if subject in ("limit", "gradient") and span.value:
                span.origin.table.remarks.append(
                    f"the last row ends the line; its {subject} is not used"
                )
            continue
        length = f"{span.end - span.start:.10g} m"
        span.origin.table.remarks.append(
            f"the last {subject} holds for {length}, to the line's end"
        )
    return ordered


def _reach(places: Places, parts: Parts) -> list[float]:
    """How far a table makes the line reach. Curves, wires and tunnels only lie on it."""
    if parts.spans.keys() & {"limit", "gradient"} or (parts.altitudes and not places.are_sections):
        last = places.ends[-1]
        return [places.starts[0], places.starts[-1] if last is None else last]
    return [spot.position for spot in parts.stops]


def _all_jumps(source: str, stated: list[list[Mark]]) -> Jumps:
    longest = max(stated, key=len)
    every = list(dict.fromkeys(jump for jumps in stated for jump in jumps))
    if len(every) > MOST_JUMPS:
        raise InputError(f"{source}: more than the limit of {MOST_JUMPS} jumps in the chainage")
    jumps = longest if len(longest) == len(every) else sorted(every)
    for before, after in pairwise(jumps):
        if after.before < before.after:
            cause = (
                f"the jump at {after.before:.10g} m lies before the one at {before.before:.10g} m"
            )
            raise InputError(f"{source}: {cause}; list all jumps in one table, in order")
    return Jumps(jumps)


def _scaled(parts: Parts, factor: int) -> Parts:
    """Parts with positions times 1 or -1, and each stretch from its lower end to its higher."""

    def turned(subject: str, span: Span) -> Span:
        if factor == 1 and span.start <= span.end:
            return span
        start, end, value = factor * span.start, factor * span.end, span.value
        if start <= end:
            return Span(start, end, value, span.origin)
        if subject in ("gradient", "curve"):
            value = 0.0 - value if subject == "gradient" else value[::-1]
        return Span(end, start, value, span.origin)

    def moved(spots: list[Spot]) -> list[Spot]:
        return sorted((s._replace(position=factor * s.position) for s in spots), key=lambda s: s[0])

    spans = {name: [turned(name, span) for span in own] for name, own in parts.spans.items()}
    return Parts(spans, moved(parts.stops), moved(parts.passed), moved(parts.altitudes))


def _distinct(spots: list[Spot]) -> list[Spot]:
    """Named places in order, once each though several tables list them."""
    kept: list[Spot] = []
    for spot in sorted(spots, key=lambda spot: spot.position):
        before = kept[-1] if kept else None
        is_other_column = before and before.origin[:2] != spot.origin[:2]
        if before and is_other_column and spot.position - before.position <= SNAP_M:
            kept[-1] = before._replace(value=before.value or spot.value)
        elif before and is_other_column and spot.value and spot.value == before.value:
            raise spot.origin.error(f"{before.origin.table.source} puts {spot.value!r} elsewhere")
        else:
            kept.append(spot)
    return kept
