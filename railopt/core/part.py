"""The base of every group of figures that a result holds."""

from pydantic import BaseModel, ConfigDict


class Part(BaseModel):
    """A frozen group of figures inside a result."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True
    )
