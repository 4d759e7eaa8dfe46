"""Replaying any study's model, whoever solved it."""

from railopt.core.errors import InputError
from railopt.studies.common.result import Result, recorded


@recorded
def replay(model: object) -> Result:
    """Check and replay the values that a model from a ``build_`` function holds, without solving.

    The model may be a block of a larger one. The result is that of the matching ``solve_``.
    """
    replayed = getattr(getattr(model, "problem", None), "replayed", None)
    if replayed is None:
        raise InputError("model: replay takes a model that one of the build_ functions made")
    result: Result = replayed(model)
    return result
