"""Zip archives, which hold workbooks, GTFS feeds and sets of tables."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from railopt.core.errors import InputError
from railopt.io.limits import MEGABYTE, MOST_UNPACKED_BYTES

ZIP_MAGIC = b"PK\x03\x04"


@contextmanager
def opened(content: bytes, label: str, what: str) -> Iterator[zipfile.ZipFile]:
    """An archive. Whatever goes wrong in the block is put down to damage."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield archive
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except Exception as error:  # A damaged archive can fail anywhere in zipfile, XML or openpyxl.
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{label}: the {what} is damaged or truncated ({cause})") from None


def require_within_limit(members: Iterable[zipfile.ZipInfo]) -> None:
    """Refuse members that unpack to too much. Reading stops at the size that each states."""
    members = list(members)
    if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
        raise InputError(f"unpacks to over the limit of {MOST_UNPACKED_BYTES // MEGABYTE} MB")
    # Python unpacks the other methods in one piece, whatever size they state.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError("packed by an unusual method; zip it again with the usual one, Deflate")


def unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """A member's content, with no more unpacked than it says it holds."""
    with archive.open(member) as file:
        return file.read(member.file_size + 1)
