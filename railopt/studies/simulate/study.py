"""The flat-out run: the least time, and the energy it takes."""

from typing import Unpack

from railopt.data.options import JourneyOptions
from railopt.data.source import Source
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.planning.duty.duty import pose_duty, require_only
from railopt.studies.common.result import recorded
from railopt.studies.common.run_result import RunResult, run_fields


@recorded
def simulate(
    track: Source | Track, train: Source | Train, **options: Unpack[JourneyOptions]
) -> RunResult:
    """Run flat out, stopping at each stop.

    A ``journey`` gives the stops and the dwells. The train does not wait for its departure times.
    """
    require_only(JourneyOptions, options)
    duty = pose_duty(track, train, options, needs_timing=False, screened=False)
    duty.notice_sources_unused("simulate")
    points = duty.timing.points
    return RunResult(**run_fields(duty, duty.fastest, (points[0].earliest_s or 0) if points else 0))
