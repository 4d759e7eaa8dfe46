"""Where on a track each of a timetable's calls is."""

import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import pairwise

from railopt.core.errors import InputError
from railopt.data.timetable import Call, CallTimes, Timetable
from railopt.data.track import SHORTEST_LEG_M, Track


def calls_on(timetable: Timetable, track: Track) -> tuple[list[Call], list[CallTimes], list[float]]:
    """The calls, their times and their positions. Two rows running at one stop become one."""
    calls: list[Call] = []
    times: list[CallTimes] = []
    options: list[list[float]] = []
    stops = _by_name(zip(_stop_names(track), track.stops_m, strict=True))
    points = _by_name((point.label, point.position_m) for point in track.points_of_interest)
    for row, (call, time) in enumerate(zip(timetable.calls, timetable.times_s(), strict=True)):
        place, name = f"{timetable.label}: calls, row {row + 1}", _key(call.station)
        if call.position_m is not None:
            found = [call.position_m]
        elif call.passing:
            found = stops.get(name, []) + points.get(name, [])
        else:
            found = stops.get(name) or points.get(name, [])
        if not found:
            hint = _hint(call.station, track)
            raise InputError(f"{place}: {track.label} has no station {call.station!r}; {hint}")
        if not 0 <= max(found) <= track.length_m + 1e-3:
            raise InputError(f"{place}: {call.label} lies beyond the ends of {track.label}")
        found = [min(position, track.length_m) for position in found]
        if options and found == options[-1] and _is_one_stop(calls[-1], call, found, track):
            if given := [each for each in (*times[-1], *time) if each is not None]:
                times[-1] = CallTimes(given[0], given[-1], None)
            calls[-1] = calls[-1].model_copy(update={"mass_t": call.mass_t or calls[-1].mass_t})
        else:
            calls.append(call)
            times.append(time)
            options.append(found)
    places = _straightest(options)
    if len(places) < 2:
        raise InputError(f"{timetable.label}: the train must call at two different stations")
    return calls, times, places


def _is_one_stop(first: Call, second: Call, places: Sequence[float], track: Track) -> bool:
    """Whether two rows running with one name are one stop, and not neighbours of that name."""
    if first.passing or second.passing:
        return False
    are_halves = first.arrival and not first.departure and second.departure and not second.arrival
    are_neighbours = any(a in places and b in places for a, b in pairwise(track.stops_m))
    return bool(are_halves) or not are_neighbours


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _stop_names(track: Track) -> list[str]:
    names = track.stop_names or ("",) * len(track.stops_m)
    return [name or f"stop {k}" for k, name in enumerate(names)]


def _by_name(places: Iterable[tuple[str, float]]) -> dict[str, list[float]]:
    positions: dict[str, list[float]] = {}
    for name, position in places:
        positions.setdefault(_key(name), []).append(position)
    return positions


def _hint(station: str, track: Track) -> str:
    labels = (point.label for point in track.points_of_interest)
    names = [name for name in (*track.stop_names, *labels) if name]
    if not names:
        return "it names none, so they go by 'stop 0', 'stop 1' and so on"
    if close := get_close_matches(station, names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"it has {', '.join(names[:12])}"


def _straightest(options: Sequence[Sequence[float]]) -> list[float]:
    """One position for each call; a name occurs twice on a loop. Empty if the train cannot move.

    The fewest turns decide, then the least distance against the track's direction, then in all.
    """
    ways = [((0, 0.0, 0.0), [start]) for start in options[0]]
    for choices in options[1:]:
        best: dict[tuple[float, bool], tuple[tuple[int, float, float], list[float]]] = {}
        for (turns, against, length), way in ways:
            for place in choices:
                step = place - way[-1]
                if abs(step) >= SHORTEST_LEG_M:
                    is_turn = len(way) > 1 and step * (way[-1] - way[-2]) < 0
                    cost = turns + int(is_turn), against + max(-step, 0.0), length + abs(step)
                    longer, state = (cost, [*way, place]), (place, step > 0)
                    best[state] = min(best.get(state, longer), longer)
        ways = list(best.values())
    return min(ways)[1] if ways else []
