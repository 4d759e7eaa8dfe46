"""Sweep points that earlier releases saved: what named them, and which are still right."""

import json
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any

from pydantic import BaseModel

from railopt.data.timetable import Timetable
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.experiments.batch.jobs import Job, Outcome

FORMAT_VERSIONS = {"0.2.0": 2, "0.1.0": 1}
"""Of each release's points, the latest first."""
# With a baseline under this share of the traction work, a saving may no longer be a percentage.
_SMALL_BASELINE = 0.25


def arguments_in(release: str, job: Job) -> dict[str, Any] | None:
    """A job's arguments as that release dumped them, or ``None`` if it could not have run it."""
    try:
        return dict(_content(job.arguments, _fields()[release]))
    except KeyError:
        return None


def is_corrected(release: str, job: Job, outcome: Outcome) -> bool:
    """Whether a fault that was put right after that release may have touched this outcome."""
    if release == "0.1.0" and _is_corrected_in_0_2(job, outcome):
        return True
    return _is_corrected_in_0_3(job, outcome)


def _is_corrected_in_0_3(job: Job, outcome: Outcome) -> bool:
    parts = _parts(list(job.arguments.values()))
    timetables = [part for part in parts if isinstance(part, Timetable)]
    calls = [pair for timetable in timetables for pair in pairwise(timetable.calls)]
    faults = {
        "layovers, wear and the word optimal": job.study in ("hybrid", "size"),
        "sections, limits and a trip's times": job.study in ("supply", "dwell"),
        "layovers": job.study == "engines" and bool(timetables),
        "one engine": job.study == "engines" and outcome["status"] == "bad input",
        "plans that failed their replay": outcome["status"] == "not solved",
        "two stops of one name": any(one.label == other.label for one, other in calls),
    }
    return any(faults.values())


def _is_corrected_in_0_2(job: Job, outcome: Outcome) -> bool:
    study, given, parts = job.study, job.arguments, list(_parts(list(job.arguments.values())))
    trains = [part for part in parts if isinstance(part, Train)]
    speeds = [[row[0] for row in train.tractive_effort_kn or ()] for train in trains]
    work = outcome.get("traction_work_kwh", 0)
    is_small = outcome.get("flat_out_energy_kwh", 0) < _SMALL_BASELINE * work
    was_optimised = study != "simulate" and outcome["status"] in ("solved", "not solved")
    faults = {
        "curve law": any(part.curves_m for part in parts if isinstance(part, Track)),
        "cut-off": was_optimised and any(train.min_regen_speed_kmh for train in trains),
        "step in the effort": any(len(set(column)) < len(column) for column in speeds),
        "saving": study == "drive" and (is_small or abs(outcome.get("saving_pct", 0)) > 100),
        "unmet demand as a saving": study == "engines" and outcome.get("unmet_kwh", 0) > 1e-9,
        "NSBA": given.get("method", "nsba" if study == "pareto" else "") == "nsba",
        "Seeker": given.get("method") == "seeker",
    }
    return any(faults.values())


@cache
def _fields() -> dict[str, dict[str, str]]:
    """The fields of each release's records. 0.1.0 lists no journey: its baseline was wrong."""
    return dict(json.loads((files(__package__) / "earlier_fields.json").read_bytes()))


def _content(value: Any, fields: dict[str, str]) -> Any:
    """A value as it was dumped then. A field added since, and in use, is a ``KeyError``."""
    if isinstance(value, BaseModel):
        names = fields[type(value).__name__].split()
        for name, field in type(value).model_fields.items():
            default = field.get_default(call_default_factory=True)
            if name not in names and not field.exclude and getattr(value, name) != default:
                raise KeyError(name)
        return {name: _content(getattr(value, name), fields) for name in names}
    if isinstance(value, dict):
        return {key: _content(item, fields) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_content(item, fields) for item in value]
    return value


def _parts(values: list[Any]) -> Iterator[BaseModel]:
    for value in values:
        if isinstance(value, BaseModel):
            yield value
            yield from _parts([item for _, item in value])
