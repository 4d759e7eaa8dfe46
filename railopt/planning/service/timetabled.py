"""A track's own timetable, such as a GTFS trip's, as a duty for the trains in each direction."""

from dataclasses import replace
from itertools import pairwise

from railopt.core.errors import InfeasibleError, InputError
from railopt.core.notices import notice, without_notices
from railopt.data.supply import Supply
from railopt.data.timetable import Call, Timetable, clock_text, seconds_of
from railopt.data.track import Track
from railopt.planning.duty.calls import calls_on
from railopt.planning.duty.duty import Duty, pose_duty

WAY_OUT = "use_timetable = false runs the trains without it"
# As a timetable's rounding, it has every time that the train cannot keep put back.
_ANY_DELAY_S = 3600.0


def timetabled_duties(case: Supply, timetable: Timetable) -> tuple[Duty, Duty]:
    """The up trains' and the down trains', with every arrival and departure fixed.

    The timetable's first trip sets one direction. The other is its second trip if that makes the
    same stops, or else the first one backwards.
    """
    track = case.parts()[0]
    timetable = timetable.model_copy(update={"source": track.label})
    there, *later = _trips(timetable, track)
    if there[0].passing or there[-1].passing:
        cause = "its timetable starts or ends in motion, and a service runs from stop to stop"
        raise InputError(f"{track.label}: {cause}; {WAY_OUT}")
    is_mirrored = not later or _stops(later[0]) != _stops(there)[::-1] or bool(later[0][-1].passing)
    first = _duty(case, timetable, there)
    if is_mirrored:
        second = _mirrored_duty(case, timetable, there)
    else:
        second = _duty(case, timetable, later[0])
    if not (case.running_up_s and case.running_down_s):
        _say_what_is_kept(track, there, is_mirrored)
    _say_when_trains_meet(case, there, None if is_mirrored else later[0])
    return (first, second) if _is_up(there) else (second, first)


def _trips(timetable: Timetable, track: Track) -> list[list[Call]]:
    """Cut where the train turns. Each call has its position, its mass, and hours past 24."""
    calls, times, places = calls_on(timetable, track)
    placed, mass_t = [], None
    for call, seconds, place in zip(calls, times, places, strict=True):
        mass_t = call.mass_t or mass_t
        clocks = {
            name: None if time is None else clock_text(time, wraps=False)
            for name, time in seconds._asdict().items()
        }
        placed.append(call.model_copy(update={**clocks, "position_m": place, "mass_t": mass_t}))
    is_up = [before < after for before, after in pairwise(places)]
    turns = [k for k in range(1, len(is_up)) if is_up[k] != is_up[k - 1]]
    trips = [placed[first : last + 1] for first, last in pairwise([0, *turns, len(is_up)])]
    return [_without_layovers(trip, track) for trip in trips[:2]]


def _without_layovers(trip: list[Call], track: Track) -> list[Call]:
    first, *between, last = trip
    for call in (first, last):
        if not (call.arrival or call.departure or call.passing):
            cause = f"its timetable has no time at {call.label}, where the train turns"
            raise InputError(f"{track.label}: {cause}; {WAY_OUT}")
    leaving = {"arrival": None, "departure": first.departure or first.arrival}
    arriving = {"arrival": last.arrival or last.departure, "departure": None}
    return [first.model_copy(update=leaving), *between, last.model_copy(update=arriving)]


def _stops(trip: list[Call]) -> list[float | None]:
    return [call.position_m for call in trip if not call.passing]


def _is_up(trip: list[Call]) -> bool:
    return (trip[0].position_m or 0.0) < (trip[-1].position_m or 0.0)


def _duty(case: Supply, timetable: Timetable, trip: list[Call]) -> Duty:
    """Running times that the case gives replace the trip's, so the train need not keep those."""
    given = case.running_up_s if _is_up(trip) else case.running_down_s
    try:
        if given is None:
            return _fixed_duty(case, timetable.model_copy(update={"calls": tuple(trip)}))
        return _duty_as_near_as_may_be(case, timetable, trip)
    except InfeasibleError as error:
        raise InfeasibleError(f"{error}; {WAY_OUT}") from None


def _duty_as_near_as_may_be(case: Supply, timetable: Timetable, trip: list[Call]) -> Duty:
    changes = {"calls": tuple(trip), "rounded_to_s": _ANY_DELAY_S}
    with without_notices():
        return _fixed_duty(case, timetable.model_copy(update=changes))


def _fixed_duty(case: Supply, trip: Timetable) -> Duty:
    """Left free to arrive early, a train would do so to save its auxiliaries' energy."""
    duty = pose_duty(*case.parts(), {"journey": trip, "dwell_s": 0.0})
    times = duty.timing.feasible_times(duty.fastest).tolist()
    points = tuple(
        point.model_copy(update={"earliest_s": time, "latest_s": time})
        for point, time in zip(duty.timing.points, times, strict=True)
    )
    return replace(duty, timing=replace(duty.timing, points=points))


def _mirrored_duty(case: Supply, timetable: Timetable, trip: list[Call]) -> Duty:
    """Each leg takes the same time the other way, with the same mass, and each stop the same."""
    end = seconds_of(trip[-1].arrival or "")

    def backwards(clock: str | None) -> str | None:
        return clock and clock_text(end - seconds_of(clock), wraps=False)

    back: list[Call] = []
    for call, before in zip(trip, [trip[0], *trip], strict=False):
        changes = {
            "arrival": backwards(call.departure),
            "departure": backwards(call.arrival),
            "passing": backwards(call.passing),
            "speed_kmh": None,
            "mass_t": before.mass_t,
        }
        back.insert(0, call.model_copy(update=changes))
    duty = _duty_as_near_as_may_be(case, timetable, back)
    due = [seconds_of(c.arrival or c.departure or c.passing or "0:00") for c in back]
    reached = duty.timing.bounds("latest_s")[~duty.timing.leaves]
    is_timed = [bool(call.arrival or call.departure or call.passing) for call in back]
    if (late := (reached - due)[is_timed].max()) > 0.5:
        way = "up" if _is_up(back) else "down"
        notice(f"the {way} trains cannot keep the times of the other way, by up to {late:.0f} s")
    return duty


def _say_what_is_kept(track: Track, trip: list[Call], is_mirrored: bool) -> None:
    back = "the same times backwards" if is_mirrored else "those of its second trip"
    notice(
        f"trains keep the times and dwells of the timetable of {track.label} from {trip[0].label} "
        f"to {trip[-1].label}, and {back} the other way, with the least energy; dwell_s is only "
        "their stand before they set out"
    )
    halts = [call for call in trip[1:-1] if not call.passing]
    brief = [c for c in halts if None in (c.arrival, c.departure) or c.arrival == c.departure]
    if brief:
        notice(
            f"{track.label} gives no dwell at {len(brief)} of its stops, such as {brief[0].label}, "
            "so trains leave at once; dwell_up_s and running_up_s give other times"
        )


def _say_when_trains_meet(case: Supply, there: list[Call], back: list[Call] | None) -> None:
    """The case's offset holds whatever the timetable says, and it can double the peak."""
    own = "does not say when the other direction leaves, so try several"
    if back is not None:
        up, down = (there, back) if _is_up(there) else (back, there)
        after = seconds_of(down[0].departure or "") - seconds_of(up[0].departure or "")
        offset = round(after) % case.headway_s
        if offset == case.offset_s:
            return
        own = f"would give {offset} s"
    notice(f"the rail potential depends on offset_s, here {case.offset_s} s; the timetable {own}")
