"""Frames as CSV files that a spreadsheet shows as they are, and that load back unchanged."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from railopt.core.errors import InputError

# A spreadsheet runs a cell that starts with one of the first six. The apostrophe that prevents
# it is in the list too, so that taking one off again is never ambiguous.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "\t", "\r", "'")
_TEXT = "text"


def write_tables(frames: Mapping[str, pd.DataFrame], folder: Path) -> dict[str, dict[str, Any]]:
    """Write each frame that has rows, and return what ``read_table`` needs to know of all."""
    for name, frame in frames.items():
        if len(frame):
            _write_table(frame, folder / f"{name}.csv")
    return {
        name: {"rows": len(frame), "columns": _column_types(frame)}
        for name, frame in frames.items()
    }


def _column_types(frame: pd.DataFrame) -> dict[str, str]:
    return {
        str(name): str(dtype) if pd.api.types.is_numeric_dtype(dtype) else _TEXT
        for name, dtype in frame.infer_objects().dtypes.items()
    }


def _write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which text stays text."""
    safe = frame.copy()
    for name, kind in zip(frame.columns, _column_types(frame).values(), strict=True):
        if kind == _TEXT:
            safe[name] = frame[name].astype(object).map(_escaped)
    # With these line ends, the writer quotes a cell that holds either character.
    text = safe.rename(columns=_escaped).to_csv(index=False, lineterminator="\r\n")
    # Without a byte-order mark, Excel reads other letters in the machine's code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace"))


def read_table(path: Path, types: dict[str, str], rows: int) -> pd.DataFrame:
    """Read what ``write_tables`` wrote. A table without rows has no file."""
    dtypes: dict[Any, Any] = {name: str if kind == _TEXT else kind for name, kind in types.items()}
    if not rows:
        return pd.DataFrame({name: pd.Series([], dtype=kind) for name, kind in dtypes.items()})
    try:
        frame = pd.read_csv(
            path,
            dtype={_escaped(name): kind for name, kind in dtypes.items()},
            keep_default_na=False,
            na_values={_escaped(name): [""] for name, kind in types.items() if kind != _TEXT},
            skip_blank_lines=False,
        ).rename(columns=lambda name: name.removeprefix("'"))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: cannot read this table: {error}") from None
    if list(frame.columns) != list(types) or len(frame) != rows:
        raise InputError(
            f"{path}: expected {rows} rows of {', '.join(types)}, but found "
            f"{len(frame)} rows of {', '.join(frame.columns)}"
        )
    for name, kind in types.items():
        if kind == _TEXT:
            frame[name] = frame[name].str.removeprefix("'")
    return frame


def _escaped(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    acts = cell.startswith(_NEEDS_APOSTROPHE) or cell.lstrip().startswith(_NEEDS_APOSTROPHE)
    return f"'{cell}" if acts else cell
