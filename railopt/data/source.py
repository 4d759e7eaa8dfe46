"""What a case may be given as. ``--help`` reads this module, so it imports nothing heavy."""

import os
from typing import Any, Protocol, runtime_checkable


@runtime_checkable
class Frame(Protocol):
    """A pandas frame, described here so that reading a file need not import pandas."""

    def itertuples(self) -> Any: ...


FilePath = str | os.PathLike[str]
Source = FilePath | Frame | list[FilePath | Frame]
"""A file, ``FILE#ID`` for one of several entries in it, a bundled name, a folder of tables or a
frame. Several that make one case are joined as ``A+B``, or given as a list."""
