"""The saved points of a sweep: one small file each, named by all that decides its outcome."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from railopt.core.notices import notice
from railopt.data.base import Case
from railopt.experiments.batch import earlier
from railopt.experiments.batch.jobs import Job, Outcome

_FORMAT, _FORMAT_VERSION = "railopt-sweep-point", 2
_VERSION = version("railopt")
# Any other ending may be the machine's doing, so the next run tries that point again.
_FINAL = ("solved", "infeasible", "bad input", "not solved")


def key_of(job: Job) -> str:
    """It covers the cases' contents, not their files' names; 100 and 100.0 are the same."""
    return _key(_VERSION, _FORMAT_VERSION, job.study, job.arguments)


class SavedPoints:
    """Writes into the first of some folders, and reads from all."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders
        self.from_earlier = 0
        """How many of the outcomes found were saved by an earlier release."""

    def find(self, key: str, job: Job) -> Outcome | None:
        """A job's saved outcome, unless railopt has been corrected on that job since."""
        for folder in self._folders:
            if outcome := _read(folder / f"{key}.json", _FORMAT_VERSION):
                if folder is not self._folders[0]:
                    self.keep(key, outcome)
                return outcome
        for release, format_version in earlier.FORMAT_VERSIONS.items():
            if (arguments := earlier.arguments_in(release, job)) is None:
                continue
            name = _key(release, format_version, job.study, arguments)
            for folder in self._folders:
                outcome = _read(folder / f"{name}.json", format_version)
                if outcome and not earlier.is_corrected(release, job, outcome):
                    self.from_earlier += 1
                    return outcome
        return None

    def keep(self, key: str, outcome: Outcome) -> None:
        """Save an outcome that another try would not change."""
        if outcome["status"] not in _FINAL:
            return
        folder = self._folders[0]
        point = {"format": _FORMAT, "format_version": _FORMAT_VERSION, "outcome": outcome}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # A file that a kill cuts short is not valid JSON, so its point is computed again.
            (folder / f"{key}.json").write_text(json.dumps(point), encoding="utf-8")
        except OSError as error:
            notice(f"{folder}: cannot write here: {error.strerror}; these points cannot be resumed")


def _key(release: str, format_version: int, study: str, arguments: dict[str, Any]) -> str:
    def content(value: Any) -> Any:
        return value.model_dump() if isinstance(value, Case) else str(value)

    identity: list[Any] = [release, study, arguments]
    if format_version > 1:
        plain = json.loads(json.dumps(arguments, default=content), parse_int=float)
        identity = [format_version, release, study, plain]
    text = json.dumps(identity, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _read(file: Path, format_version: int) -> Outcome | None:
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        saved = json.loads(file.read_bytes())
        if saved["format_version"] == format_version and saved["outcome"]["status"] in _FINAL:
            return {"message": "", **saved["outcome"]}
    return None
