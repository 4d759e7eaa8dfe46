"""Table cells as people read them."""

import math

import pandas as pd


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Format every cell. A column shares its decimals, unless each row is its own quantity."""
    mixes_units = "quantity" in frame.columns
    return pd.DataFrame(
        {name: _column(frame[name], mixes_units or name == "objective") for name in frame.columns}
    )


def _column(column: "pd.Series[float]", mixes_units: bool) -> list[str]:
    if not pd.api.types.is_float_dtype(column):
        return ["" if pd.isna(cell) else str(cell) for cell in column]
    largest = max((abs(cell) for cell in column if math.isfinite(cell)), default=0.0)
    if 0 < largest < 1e-3 or largest >= 1e9:
        style = ".3g"
    elif mixes_units:
        style = "z.5g" if largest >= 1e4 else "z.4g"
    else:
        style = f"z.{1 if largest >= 100 else 2 if largest >= 10 else 3 if largest >= 0.1 else 5}f"
    return ["" if math.isnan(cell) else format(cell, style) for cell in column]
