"""The options that pose ``dwell``'s problem, declared once for Python and the command line."""

from collections.abc import Sequence
from typing import Annotated, TypedDict

from railopt.data.options import Flag

_Dwells = float | Sequence[float] | None


class DwellOptions(TypedDict, total=False):
    """What is chosen, within which bounds, and for what aim."""

    vary: Annotated[
        str | Sequence[str], Flag("--vary WHAT", "dwell (default), driving or dwell,driving.")
    ]
    objective: Annotated[str, Flag("--objective NAME", "peak (default), robust, energy or power.")]
    dwell_error_s: Annotated[int, Flag("--dwell-error S", "Largest random error (default 3).")]
    free_offset: Annotated[
        bool, Flag("--free-offset", "Also choose the offset between the directions.")
    ]
    min_dwell_s: Annotated[
        _Dwells, Flag("--min-dwell S,…", "Shortest dwell, or one for each station.")
    ]
    max_dwell_s: Annotated[
        _Dwells, Flag("--max-dwell S,…", "Longest dwell, or one for each station.")
    ]
    max_travel_time_s: Annotated[
        float | None, Flag("--max-travel-time S", "Cap on a journey, from its first departure.")
    ]
    max_energy_kwh: Annotated[
        float | None, Flag("--max-energy KWH", "Cap on substation energy per headway.")
    ]
