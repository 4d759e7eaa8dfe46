"""From a file, a bundled name or an object to a validated case."""

import json
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from railopt.data.base import Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.journey import Journey
from railopt.data.readers import ttobench
from railopt.data.track import Track
from railopt.data.train import Train

Source = str | PathLike[str]
_Case = TypeVar("_Case", bound=Case)

BUNDLED = Path(__file__).parent / "bundled"


def read_document(source: Source) -> dict[str, Any]:
    """Parse a JSON, YAML or TOML file, or a bundled case, into plain data."""
    path = Path(source) if Path(source).is_file() else BUNDLED / f"{source}.toml"
    text = path.read_text(encoding="utf-8")
    return dict(json.loads(text)) if text.lstrip().startswith("{") else tomllib.loads(text)


def load_case(source: Source | _Case, kind: type[_Case]) -> _Case:
    """Read a case of the given kind; an object of that kind passes through."""
    if isinstance(source, kind):
        return source
    if kind in (Demand, FuelCurve) and str(source).endswith(".csv"):
        import pandas as pd

        return kind.from_fields(pd.read_csv(source).to_dict("list"), str(source))
    data = read_document(source)
    if "metadata" in data:
        return ttobench.read(data, str(source))
    del data["format"], data["format_version"]
    return kind.from_fields(data, str(source))


def load_track(source: Source | Track) -> Track:
    """Read a track."""
    return load_case(source, Track)


def load_train(source: Source | Train) -> Train:
    """Read a train."""
    return load_case(source, Train)


def load_journey(source: Source | Journey) -> Journey:
    """Read a journey."""
    return load_case(source, Journey)
