"""A train's diesel engines, as every study that runs them reads them."""

from collections.abc import Mapping
from typing import Any

from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.data.base import FieldError
from railopt.data.engines import Engines, FuelCurve
from railopt.data.source import Source
from railopt.data.train import Train
from railopt.io.load import load_case, references
from railopt.physics.power.engines import EngineSet, engine_set

DEFAULT_CURVE = "class-185-engine"


def engines_of(
    train: Train | None, curve: Source | FuelCurve | None, options: Mapping[str, Any]
) -> EngineSet:
    """A train's engines, with whatever the options replace."""
    fields = train.engines.model_dump() if train and train.engines else {}
    if "engines" in options and options["engines"] != fields.get("count"):
        fields |= {"ratings_kw": (), "out_of_service": ()}
    fields |= {"count" if name == "engines" else name: value for name, value in options.items()}
    if options.get("ratings_kw") and "engines" not in options:
        fields["count"] = len(options["ratings_kw"])
    if not {"count", "slew_kw_per_s"} <= fields.keys():
        lacking = f"{train.label} has no [engines] table, so " if train else ""
        raise InputError(f"{lacking}give --engines and --slew (in Python: engines, slew_kw_per_s)")
    try:
        engines = Engines(**fields)
    except FieldError as error:
        raise FieldError(error.field.replace("count", "engines"), error.cause, error.row) from None
    if curve is None:
        curve = references(train).get("engines.curve") if train else None
    if curve is None:
        notice(f"no fuel curve is given, so the bundled {DEFAULT_CURVE} is assumed")
        curve = DEFAULT_CURVE
    return engine_set(engines, load_case(curve, FuelCurve))
