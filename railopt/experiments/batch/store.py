"""The saved points of a sweep: one small file each, named by all that decides its outcome."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from railopt.core.atomic import store_text
from railopt.data.base import Case
from railopt.experiments.batch import version1
from railopt.experiments.batch.jobs import Job, Outcome

_FORMAT, _FORMAT_VERSION = "railopt-sweep-point", 2
_VERSION = version("railopt")
# Any other ending may be the machine's doing, so the next run tries that point again.
_FINAL = ("solved", "infeasible", "bad input", "not solved")


def key_of(job: Job) -> str:
    """It covers the cases' contents, not their files' names; 100 and 100.0 are the same."""

    def content(value: Any) -> Any:
        return value.model_dump() if isinstance(value, Case) else str(value)

    arguments = json.loads(json.dumps(job.arguments, default=content), parse_int=float)
    return _digest([_FORMAT_VERSION, _VERSION, job.study, arguments])


class Store:
    """Writes into the first of some folders, and reads from all."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders
        self.from_version1 = 0
        """How many of the outcomes found were saved in that format."""

    def find(self, key: str, job: Job) -> Outcome | None:
        """A job's saved outcome, unless railopt has been corrected on that job since."""
        for folder in self._folders:
            if outcome := _read(folder / f"{key}.json", _FORMAT_VERSION):
                if folder is not self._folders[0]:
                    self.keep(key, outcome)
                return outcome
        if (identity := version1.identity_of(job)) is not None:
            for folder in self._folders:
                outcome = _read(folder / f"{_digest(identity)}.json", 1)
                if outcome and not version1.is_corrected(job, outcome):
                    self.from_version1 += 1
                    return outcome
        return None

    def keep(self, key: str, outcome: Outcome) -> None:
        """Save an outcome that another try would not change."""
        if outcome["status"] in _FINAL:
            point = {"format": _FORMAT, "format_version": _FORMAT_VERSION, "outcome": outcome}
            store_text(self._folders[0] / f"{key}.json", json.dumps(point))


def _digest(identity: list[Any]) -> str:
    text = json.dumps(identity, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _read(file: Path, format_version: int) -> Outcome | None:
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        saved = json.loads(file.read_bytes())
        if saved["format_version"] == format_version and saved["outcome"]["status"] in _FINAL:
            return {"message": "", **saved["outcome"]}
    return None
