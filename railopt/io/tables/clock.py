"""Times of day and dates, as timetables and loggers spell them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import NamedTuple

from railopt.io.tables.vocabulary import month_of, word_list

DAY = 86_400
_EPOCH = date(1970, 1, 1)

_TIME = r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
_STAMP = re.compile(rf"(.*?)(?:(?<![\d:]){_TIME} ?(.*))?", re.ASCII)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d{1,2}):?(\d\d)?", re.ASCII)
_WRITTEN = re.compile(
    r"(\d{1,2})(?: ?[.,h時时点] ?| )([0-5]\d)分?(?:[.:m分]([0-5]\d)[s秒]?)?"
    r"|([0-2]?\d)([0-5]\d)([0-5]\d)?",
    re.ASCII,
)
PACKED_STAMP = re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)$")
_OTHER_SPELLINGS = (
    (PACKED_STAMP, r"\1-\2-\3 \4:\5:\6"),
    (re.compile(r"(:\d\d:\d\d):(\d{3})$"), r"\1.\2"),
    (re.compile(r"^([A-Za-z]{3} [A-Za-z]{3} +\d\d?) ([\d:.]+) (\d{4})$"), r"\1 \3 \2"),
)
_MINUTES = re.compile(r"(?!00?:\d\d:)(\d{1,4})[:.,'′]([0-5]\d(?:[.,]\d+)?)(?::00(?:\.0+)?|[\"″])?")
_HALF = re.compile(r"(?<=\d) ?(½|h$|(?<=[:.]\d\d)\.5$|\+$)")


class Stamp(NamedTuple):
    """A logger's date and time."""

    days: tuple[int | None, int | None] | None
    """Since 1970, if the day comes before the month and if it comes after."""
    seconds: float | None
    has_seconds: bool = True
    offset_s: float | None = None


def time_of_day(text: str) -> float:
    """Seconds after midnight of 8:05, 08.05, 0805, 8h05, 08:05½ or 8:05 pm."""
    plain, halves = _HALF.subn("", text.lower())
    if ":" in plain and not _WRITTEN.fullmatch(plain):
        stamp = stamp_of(plain)
        if stamp.seconds is not None and not (halves and stamp.has_seconds):
            return stamp.seconds + 30 * halves
    elif found := _WRITTEN.fullmatch(plain):
        hours, minutes, seconds = found.groups("0")[:3] if found[1] else found.groups("0")[3:]
        return 3600 * int(hours) + 60 * int(minutes) + int(seconds) + 30.0 * halves
    raise ValueError(f"{text[:40]!r} is not a time of day; write it as 08:05 or 08:05:30")


def minutes_and_seconds(text: str) -> float:
    """Seconds in 2:30 or 15:58.5. A spreadsheet takes the first for hours, as 02:30:00."""
    found = _MINUTES.fullmatch(text)
    if not found:
        return time_of_day(text)
    return 60 * int(found[1]) + float(found[2].replace(",", "."))


def stamp_of(text: str) -> Stamp:
    """A date, a time, or both, with any time zone."""
    for spelling, usual in _OTHER_SPELLINGS:
        text = spelling.sub(usual, text)
    if text[4:5] == "-" and len(text) > 16:
        with suppress(ValueError):
            moment = datetime.fromisoformat(text.upper())
            day, offset = (moment.date() - _EPOCH).days, moment.utcoffset()
            seconds = moment.replace(tzinfo=UTC).timestamp() - day * DAY
            return Stamp(
                (day, day), seconds, True, None if offset is None else offset.total_seconds()
            )
    found = _STAMP.fullmatch(text.lower()) if len(text) <= 60 else None
    if not found:
        raise _not_a_stamp(text)
    day_text, hours, minutes, second_text, noon, zone = found.groups("")
    day_text = day_text.removesuffix("t") if day_text[-2:-1].isdigit() else day_text
    days = _days(day_text, text) if day_text.strip(" ,") else None
    if not hours:
        return Stamp(days, None)
    if noon and not 1 <= int(hours) <= 12:
        raise _not_a_stamp(text)
    hour = int(hours) % 12 + 12 * (noon == "p") if noon else int(hours)
    seconds = 3600 * hour + 60 * int(minutes) + float(second_text.replace(",", ".") or 0)
    return Stamp(days, seconds, bool(second_text), offset_of(zone) if zone else None)


def offset_of(zone: str) -> float:
    """Seconds east of Greenwich of a zone such as ``CET`` or ``+05:30``."""
    name = zone.lower().strip("() ")
    for hours, names in word_list("cells")["zone"].items():
        if name in names.split():
            return 3600.0 * int(hours)
    if found := _OFFSET.fullmatch(name):
        return (-1 if found[1] == "-" else 1) * (3600.0 * int(found[2]) + 60 * int(found[3] or 0))
    if zone[:1] in ".,:":
        raise ValueError("this time has no hours, or a part too many; write it as 10:05:30.5")
    raise ValueError(
        f"the time zone {zone[:40]!r} is not known; write it as an offset, as in +01:00"
    )


def _days(text: str, whole: str) -> tuple[int | None, int | None]:
    parts = re.findall(r"[0-9]+|[^\W\d_年月日]+", text)
    if len(parts) == 4 and not parts[0].isdigit():  # The day of the week.
        parts = parts[1:]
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    numbers = [int(part) if part.isdigit() else month_of(part) for part in parts]
    if len(parts) != 3 or None in numbers:
        raise _not_a_stamp(whole)
    a, b, c = (number or 0 for number in numbers)
    day_first, month_first = _day(c, b, a), _day(c, a, b)
    if len(parts[0]) == 4 and parts[0].isdigit():
        day_first = month_first = _day(a, b, c)
    elif not parts[0].isdigit():
        day_first = month_first
    elif not parts[1].isdigit() or "." in text:
        month_first = day_first
    if day_first is None and month_first is None:
        raise _not_a_stamp(whole)
    return day_first, month_first


def _day(year: int, month: int, day: int) -> int | None:
    try:
        return (date(year + 2000 * (year < 100), month, day) - _EPOCH).days
    except (ValueError, OverflowError):
        return None


def _not_a_stamp(text: str) -> ValueError:
    return ValueError(
        f"{text[:60]!r} is not a number, a time or a date such as 2024-03-01 10:00:00"
    )
