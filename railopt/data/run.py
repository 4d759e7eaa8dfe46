"""Which part of a track is run, and how."""

from typing import Annotated, TypedDict

from pydantic import Field

from railopt.data.base import Input, NonNegative, Number

StopIndex = Annotated[int, Field(ge=0)]


class RunOptions(TypedDict, total=False):
    """The keyword arguments that every study of a run takes; see ``Run``."""

    from_stop: int
    to_stop: int | None
    dwell_s: float
    entry_speed_kmh: float
    exit_speed_kmh: float
    train_length_m: float | None
    reverse: bool
    average_gradient: bool


class Run(Input):
    """Validated run options. With ``reverse``, stops and positions count from the far end."""

    from_stop: StopIndex = 0
    to_stop: StopIndex | None = None
    dwell_s: Annotated[Number, Field(ge=0, le=86_400)] = 30.0
    entry_speed_kmh: NonNegative = 0.0
    exit_speed_kmh: NonNegative = 0.0
    train_length_m: Annotated[Number, Field(ge=0, le=10_000)] | None = None
    reverse: bool = False
    average_gradient: bool = False
    """Average the gradient over the train instead of taking it at the front."""
