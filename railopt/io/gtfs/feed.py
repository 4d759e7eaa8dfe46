"""The files of a GTFS feed, as rows of the fields that are asked for."""

import csv
import io
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from railopt.core.errors import InputError
from railopt.io.code_pages import CodePage, code_page_of
from railopt.io.files import decode, needs_code_page

_FILES = ("routes", "trips", "stops", "stop_times", "shapes", "frequencies")


def is_feed(names: Collection[str]) -> Callable[[str], bool] | None:
    """If these are the files of a feed, a test for the ones that railopt reads."""
    if not {"stop_times.txt", "trips.txt"} & set(names):
        return None
    return {f"{name}.txt" for name in _FILES}.__contains__


@dataclass(frozen=True)
class Feed:
    """A feed's files, by name."""

    label: str
    files: dict[str, bytes]

    @cached_property
    def code_page(self) -> CodePage | None:
        """GTFS asks for UTF-8. A feed that is not gets one guess, so that its ids match."""
        named = [self.files.get(f"{name}.txt", b"") for name in ("stops", "routes", "trips")]
        unknown = [content for content in named if needs_code_page(content)]
        if not unknown:
            return None
        guess = code_page_of(b"\n".join(unknown))
        if guess.fits_no_language and named[0] in unknown:
            raise self.error(
                "stops",
                f"not UTF-8, as GTFS asks, and {guess.doubt}; give its code page, as in "
                f"--encoding {guess.codec}",
            )
        return guess

    def rows(self, name: str, needed: str, optional: str = "") -> Iterator[list[str]]:
        """Each row's values for the ``needed`` and ``optional`` fields, which spaces separate."""
        place = f"{self.label}: {name}.txt"
        content = self.files.get(f"{name}.txt", b"")
        if not content.strip():
            if name in ("shapes", "frequencies"):
                return
            raise InputError(f"{place} is missing or empty, and a GTFS feed needs it")
        text, _ = decode(content, place, self.code_page)
        reader = csv.reader(io.StringIO(text), strict=True, skipinitialspace=True)
        try:
            header = [field.strip().lower() for field in next(reader)]
            if absent := [field for field in needed.split() if field not in header]:
                cause = "the first line must name the fields, with commas between them"
                raise InputError(f"{place}: the field {absent[0]} is missing; {cause}")
            width = len(header)
            indices = [
                header.index(f) if f in header else width for f in f"{needed} {optional}".split()
            ]
            for row in filter(any, reader):
                if any(row[width:]):
                    raise csv.Error("more values than fields; put a name with a comma in quotes")
                row += [""] * (width + 1 - len(row))
                yield [row[index].strip() for index in indices]
        except csv.Error as error:
            raise InputError(f"{place}, line {reader.line_num}: {error}") from None

    def error(self, name: str, cause: str) -> InputError:
        """An error about one of the files."""
        return InputError(f"{self.label}: {name}.txt: {cause}")

    def number(self, name: str, field: str, text: str) -> float:
        """A field that must be a finite number."""
        try:
            if abs(value := float(text)) < 1e15:
                return value
        except ValueError:
            pass
        raise self.error(name, f"{field} should be a number, not {text[:40]!r}")

    def coordinates(self, name: str, latitude: str, longitude: str) -> tuple[float, float]:
        """Two fields that must be a place on the earth."""
        north = self.number(name, "a latitude", latitude)
        east = self.number(name, "a longitude", longitude)
        if abs(north) > 90 or abs(east) > 180 or north == east == 0:
            cause = f"{north:g}, {east:g} is not the latitude and longitude of a railway"
            raise self.error(name, cause)
        return north, east
